import { setTimeout as sleep } from 'node:timers/promises';
import { AsyncContext, defineCall, instrument, wrapService } from 'invocables';
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { PATIENTLY, recipe } from '../clients/rig.js';
import { describeWith } from '../support/programs.js';
import { readAll, upTo } from '../support/streams.js';
import { failureLog } from './failure-log.js';
import { describeWithPackages, requirePackage } from './packages.js';
import { INITDB, startPostgres } from './postgres.js';

/** A context, and the name of each call that has succeeded in it. */
function watched() {
  const ended = [];
  const hooks = { onSuccess: ({ name }) => ended.push(name) };
  return { ended, context: new AsyncContext({ hooks }) };
}

describeWithPackages('database clients', () => {
  describeWith(INITDB, 'on PostgreSQL', (initdb) => {
    const pg = requirePackage('pg');
    const { sql } = requirePackage('drizzle-orm');
    const { drizzle } = requirePackage('drizzle-orm/node-postgres');
    let postgres, pool, db;

    beforeAll(async () => {
      postgres = await startPostgres(initdb);
      pool = new pg.Pool(postgres.connection);
      db = drizzle(pool);
    });
    afterAll(async () => {
      await pool.end();
      await postgres.stop();
    });
    beforeEach(async () => {
      await pool.query(`
        drop table if exists account, items;
        create table account as select 100 as balance;
        create table items (name text unique deferrable)`);
    });

    const balance = async () => (await pool.query('select balance from account')).rows[0].balance;
    const items = async () => (await pool.query('select name from items')).rows.map((r) => r.name);
    const debit = (tx) => tx.execute(sql`update account set balance = balance - 10`);
    const declined = new Error('declined');
    const payments = { charge: () => Promise.reject(declined) };
    const debitAnd = (charge) => db.transaction((tx) => debit(tx).then(() => charge()));

    it("the manual's cursor gives every row, and its connection back after a break", async () => {
      const { readOrders } = await recipe('cursor.ts', 'streams.md');
      await pool.query('create table orders as select generate_series(1, 250) as id');
      const all = await readAll(readOrders(pool));
      expect(all).toEqual({ items: upTo(250).map((id) => ({ id })) });
      const busy = () => pool.totalCount - pool.idleCount;
      const read = await readAll(readOrders(pool), () => (expect(busy()).toBe(1), 'break'));
      expect([read, busy()]).toEqual([{ items: [{ id: 1 }] }, 0]);
      // An open cursor would hold a lock on the table.
      await pool.query('drop table orders');
    });

    describe('a transaction whose charge fails', () => {
      it.each([0, 2])('rolls back with instrument, and retry: %i', async (retry) => {
        const { charge } = instrument(payments, { only: ['charge'], retry });
        await expect(debitAnd(charge)).rejects.toBe(declined);
        expect(await balance()).toBe(100);
      });

      it("rolls back with the manual's orThrow", async () => {
        const { checkout } = await recipe('checkout.ts', 'servers.md');
        const charge = defineCall({ main: payments.charge });
        await expect(checkout(db, debit, charge)).rejects.toBe(declined);
        expect(await balance()).toBe(100);
      });

      it('commits with a bare operation, as the manual warns', async () => {
        expect((await debitAnd(wrapService(payments).charge)).error).toBe(declined);
        expect(await balance()).toBe(90);
      });
    });

    describe('retry', () => {
      const conflict = sql`do $$ begin raise exception using errcode = '40001'; end $$`;

      it('of one statement outlives the rollback, as the manual warns', async () => {
        let second;
        let runs = 0;
        const rolledBack = db.transaction((tx) => {
          const insert = defineCall({
            async main() {
              if (++runs > 1) await rolledBack.catch(() => {});
              await tx.execute(sql`insert into items values ('second')`);
            },
            retry: { retries: 1, delay: 0 },
          });
          const first = tx.execute(conflict).execute();
          second = insert().orThrow();
          return Promise.all([first, second]);
        });
        await expect(rolledBack).rejects.toThrow();
        await second;
        expect(await items()).toEqual(['second']);
      });

      it("of the manual's whole transaction leaves each row once", async () => {
        const { defineTransaction } = await recipe('transaction.ts', 'servers.md');
        let runs = 0;
        const work = async (tx) => {
          await tx.execute(sql`insert into items values ('first')`);
          if (++runs < 3) await tx.execute(conflict);
        };
        await defineTransaction(db)(work).orThrow();
        expect([runs, await items()]).toEqual([3, ['first']]);
      });

      it("is not inherited by a connection's COMMIT, whose repeat would succeed", async () => {
        const original = await pool.connect();
        onTestFinished(() => original.release());
        const context = new AsyncContext({ retry: { retries: 2, delay: 0 } });
        const client = instrument(original, { only: ['query'], context });
        await client.query('begin; set constraints all deferred');
        await client.query(`insert into items values ('a'), ('a')`);
        await expect(client.query('commit')).rejects.toMatchObject({ code: '23505' });
        await expect(client.query('commit')).resolves.toMatchObject({ command: 'COMMIT' });
      });
    });

    it("the manual's transaction never commits once it has timed out on a locked row", async () => {
      const { defineTransaction } = await recipe('transaction.ts', 'servers.md');
      const holder = await pool.connect();
      onTestFinished(() => holder.release());
      await holder.query('begin; select * from account for update');
      const attempts = [];
      const transaction = defineTransaction({
        transaction(work) {
          attempts.push(db.transaction(work));
          return attempts.at(-1);
        },
      });
      const { error } = await transaction.with({ timeout: 50, retry: 2 })(debit);
      await holder.query('commit');
      await Promise.allSettled(attempts);
      expect([error.code, attempts.length, await balance()]).toEqual(['timeout', 3, 100]);
    });

    describe('an instrumented pg pool', () => {
      it('is taken by drizzle for a pool, whose transactions get a connection', async () => {
        const { context, ended } = watched();
        const db = drizzle(instrument(pool, { only: ['query', 'connect'], name: 'pg', context }));
        await debit(db);
        const work = (tx) => debit(tx).then(payments.charge);
        await expect(db.transaction(work)).rejects.toBe(declined);
        expect(await balance()).toBe(90);
        expect(ended).toEqual(['pg.query', 'pg.connect']);
      });

      it('serves kysely', async () => {
        const { Kysely, PostgresDialect } = requirePackage('kysely');
        const { context, ended } = watched();
        const dialect = new PostgresDialect({
          pool: instrument(pool, { only: ['connect'], name: 'pg', context }),
        });
        const rows = await new Kysely({ dialect }).selectFrom('account').selectAll().execute();
        expect([rows, ended]).toEqual([[{ balance: 100 }], ['pg.connect']]);
      });

      it("keeps the driver's errors and its callback form", async () => {
        const client = instrument(pool, { only: ['query'] });
        await expect(client.query('select nonsense')).rejects.toBeInstanceOf(pg.DatabaseError);
        const rows = await new Promise((resolve) => {
          const callback = (error, result) => resolve(error ?? result.rows);
          expect(client.query('select $1::int as n', [7], callback)).toBeUndefined();
        });
        expect(rows).toEqual([{ n: 7 }]);
      });

      it('gives back a connection that comes after the time limit', async () => {
        const small = new pg.Pool({ ...postgres.connection, max: 1 });
        onTestFinished(() => small.end());
        const connect = { timeout: 20, onDiscard: (client) => client.release() };
        const first = await small.connect();
        const late = instrument(small, { only: ['connect'], methods: { connect } }).connect();
        await expect(late).rejects.toMatchObject({ code: 'timeout' });
        first.release();
        const isIdle = () => expect([small.idleCount, small.waitingCount]).toEqual([1, 0]);
        await vi.waitFor(isIdle, PATIENTLY);
      });
    });

    describe('a lazy query is handed back without being run', () => {
      it("drizzle's, which can still be narrowed", async () => {
        const { pgTable, text } = requirePackage('drizzle-orm/pg-core');
        await pool.query(`insert into items values ('a'), ('b')`);
        const table = pgTable('items', { name: text() });
        const removal = instrument(db, { only: ['delete'] }).delete(table);
        await sleep(20);
        await removal.where(sql`name = 'a'`);
        expect(await items()).toEqual(['b']);
      });

      it("postgres.js's, which can still be a part of another", async () => {
        const original = requirePackage('postgres').default(postgres.connection);
        onTestFinished(() => original.end());
        const query = instrument(original, { only: ['', 'begin'] });
        const condition = query`where balance > ${50}`;
        const [row] = await query`select balance from account ${condition}`;
        expect(row).toEqual({ balance: 100 });
        const work = (tx) => tx`update account set balance = 0`.then(payments.charge);
        await expect(query.begin(work)).rejects.toBe(declined);
        expect(await balance()).toBe(100);
      });
    });

    it("the manual's error option keeps a query's parameters out of the log", async () => {
      const { withoutText } = await recipe('private-errors.ts', 'logging.md');
      const main = () => db.execute(sql`select ${'hunter2'}::int`);
      expect(await failureLog(main)).toContain('hunter2');
      const log = await failureLog(main, { error: withoutText });
      expect(log).toContain('22P02');
      expect(log).not.toContain('hunter2');
    });
  });
});

import { callScope, defineTasks, remoteTasks } from 'invocables';
import { expect, it, vi } from 'vitest';
import { readPages } from '../../support/manual.js';
import { describeWith } from '../../support/programs.js';
import { errorOf } from '../../support/recorder.js';
import { gate, hang, sleep } from '../../support/time.js';
import { redisWithApp, REFUSALS } from '../support/refusals.js';
import {
  eventually,
  ownRedis,
  rig,
  statistic,
  messagesOf,
  upTo,
  valuesOf,
} from '../support/rig.js';

const remote = remoteTasks();
const LARGE = 'x'.repeat(3_000);
const echo = (value) => value;

/** A rig whose dispatcher and servers are the user `app`. */
async function appRig(options = {}) {
  const { redis, connection } = await redisWithApp();
  const parts = rig(redis, { connection, ...options });
  const serve = (tasks, more = {}) => parts.serve(tasks, { connection, ...more });
  return { ...parts, redis, connection, serve, refuse: (kind) => REFUSALS[kind][1](parts.admin) };
}

/** How many errors Redis answers with in a second, from now on. */
async function errorRate(admin, ms = 300) {
  const [begun, before] = [performance.now(), await statistic(admin, 'total_error_replies')];
  await sleep(ms);
  const errors = (await statistic(admin, 'total_error_replies')) - before;
  return (1_000 * errors) / (performance.now() - begun);
}

describeWith(['redis-server'], 'when Redis refuses', () => {
  it.each(Object.keys(REFUSALS))('for %s, a burst loses nothing', async (kind) => {
    const { start, serve, queued, refuse, serverErrors, admin, queue } = await appRig();
    const [begun, refusing] = [gate(), gate()];
    const ran = new Set();
    const work = async (n) => (begun.resolve(), await refusing, ran.add(n), [n, LARGE]);
    const before = upTo(40).map((n) => start(remote.work, [n]));
    await queued(40);
    serve({ work }, { concurrency: 4 });
    await begun;

    const end = await refuse(kind);
    refusing.resolve();
    const during = upTo(20).map((n) => start(remote.work, [40 + n]));
    await eventually(() => expect(messagesOf(serverErrors)).toMatch(REFUSALS[kind][0]));
    await end();
    expect(await valuesOf([...before, ...during])).toEqual(upTo(60).map((n) => [n, LARGE]));
    expect(ran.size).toBe(60);
    await eventually(async () => expect(await admin.keys(`bull:${queue}:*.*`)).toEqual([]));
  });

  it('a closing server tries to give its job back until Redis takes that', async () => {
    const { start, serve, queued, refuse, serverErrors } = await appRig();
    const begun = gate();
    const server = serve({ work: () => (begun.resolve(), hang()) }, { maxOutage: 20_000 });
    start(remote.work, [], { onError() {} });
    await begun;

    const end = await refuse('no right to run scripts');
    const closing = server.close(0);
    await eventually(() => expect(messagesOf(serverErrors)).toContain('NOPERM'));
    await end();
    await closing;
    expect(await queued(1)).toHaveLength(1);
  });

  it("a server with only BullMQ's keys leaves 200 jobs alone until it has ours", async () => {
    const { redis, connection } = await redisWithApp();
    const { start, serve, queued, admin, queue, serverErrors } = rig(redis);
    await admin.acl('SETUSER', 'app', 'resetkeys', 'resetchannels', `~bull:${queue}:*`);
    const calls = upTo(200).map((n) => start(remote.echo, [n]));
    const ids = await queued(200);
    serve({ echo }, { connection, concurrency: 10 });
    await eventually(() => expect(messagesOf(serverErrors)).toContain('NOPERM'));
    expect(await errorRate(admin)).toBeLessThan(100);
    expect(await queued(200)).toEqual(ids);
    await admin.acl('SETUSER', 'app', `~invocables:${queue}:*`, `&invocables:${queue}:*`);
    expect(await valuesOf(calls)).toEqual(upTo(200));
  });

  it('a server that loses its rights leaves the jobs to one that has them', async () => {
    const { redis, connection } = await redisWithApp();
    const { start, serve, admin, serverErrors } = rig(redis);
    serve({ where: () => 'first' }, { connection, concurrency: 4 });
    expect(await start(remote.where).orThrow()).toBe('first');
    await REFUSALS['no right to the keys'][1](admin);
    const calls = upTo(10).map(() => start(remote.where));
    await eventually(() => expect(messagesOf(serverErrors)).toContain('NOPERM'));
    serve({ where: () => 'second' });
    expect(new Set(await valuesOf(calls))).toEqual(new Set(['second']));
  });

  it('a user without the dangerous commands calls and serves', async () => {
    vi.spyOn(console, 'warn').mockImplementation(() => {});
    const { start, serve, admin, serverErrors } = await appRig();
    await admin.acl('SETUSER', 'app', '-@dangerous');
    serve({ echo });
    expect([await start(remote.echo, [1]).orThrow(), serverErrors]).toEqual([1, []]);
  });

  it("the manual's user calls, serves and cancels", async () => {
    const { start, serve, admin, queued, queue, serverErrors, callerErrors } = await appRig();
    const manual = readPages('queues.md');
    const [, rights] = /^ACL SETUSER app on >password (.*)/m.exec(manual);
    const rules = rights.replaceAll('invoices', queue).split(' ');
    await admin.acl('SETUSER', 'app', 'resetkeys', 'resetchannels', '-@all', ...rules);
    const cancelled = start(remote.echo, [1]);
    await queued(1);
    cancelled.cancel();
    await queued(0);
    const server = serve({ echo });
    expect(await start(remote.echo, [LARGE]).orThrow()).toBe(LARGE);
    await server.close();
    expect([serverErrors, callerErrors]).toEqual([[], []]);
  });

  it('a server that starts meanwhile serves afterwards', async () => {
    const { start, serve, refuse, serverErrors } = await appRig();
    const end = await refuse('a slow script');
    serve({ echo });
    const call = start(remote.echo, [1]);
    await eventually(() => expect(messagesOf(serverErrors)).toContain('BUSY'));
    await end();
    expect(await call.orThrow()).toBe(1);
  });

  it('a caller tries one job of thousands, and keeps their order', async () => {
    const { start, queued, refuse, admin, callerErrors } = await appRig();
    const end = await refuse('too few replicas');
    for (const n of upTo(2_000)) void start(remote.echo, [n]).then();
    await eventually(() => expect(messagesOf(callerErrors)).toContain('NOREPLICAS'));
    await sleep(100);
    expect(await errorRate(admin)).toBeLessThan(100);
    await end();
    const serials = (await queued(2_000)).map((id) => id.split('.')[1] - 1);
    expect(serials).toEqual(upTo(2_000));
  });

  it('a caller that closes says which job Redis never took', async () => {
    const { start, refuse, dispatcher } = await appRig({ maxOutage: 1_000 });
    await refuse('too few replicas');
    const call = start(remote.echo, [1]);
    await dispatcher.close();
    const { code, message, cause } = await errorOf(call);
    expect([code, message]).toEqual(['closed', expect.not.stringContaining('stays in Redis')]);
    expect(cause.message).toContain('NOREPLICAS');
  });

  it.each(['xadd', 'lpush', 'zadd'])('%s within a script, no part of a job stays', async (name) => {
    const { start, submit, admin, jobKeys } = await appRig({ maxOutage: 1_000 });
    await admin.acl('SETUSER', 'app', `-${name}`);
    const refused = [
      name !== 'zadd' && start(remote.echo, [1]),
      name !== 'lpush' && submit(remote.echo, [1], { runAfter: 600_000 }),
    ];
    const errors = await Promise.all(refused.filter(Boolean).map(errorOf));
    for (const { code } of errors) expect(code).toBe('remote-unavailable');
    expect(await jobKeys()).toEqual([]);
  });

  it('a cancellation is tried again, also by a later call after maxOutage', async () => {
    const { start, queued, refuse, admin, callerErrors } = await appRig({ maxOutage: 1_000 });
    const call = start(remote.echo, [1], { retry: 9 });
    const [cancelled] = await queued(1);
    const end = await refuse('too few replicas');
    call.cancel();
    await eventually(async () => expect(await admin.client('LIST')).not.toContain('user=app'));
    expect(messagesOf(callerErrors)).toContain('NOREPLICAS');
    await end();
    void start(remote.echo, [2]).then();
    await eventually(async () => expect(await queued(1)).not.toContain(cancelled));
  });

  it('a report is tried again', async () => {
    const { start, serve, refuse, serverErrors } = await appRig();
    const ending = gate();
    const work = async ({ report }) => {
      ending.resolve({ end: await refuse('a slow script') });
      await report(1);
      await report(2);
    };
    serve({ work });
    const seen = [];
    const call = start(remote.work, [callScope], { onProgress: (n) => seen.push(n) });
    const { end } = await ending;
    await eventually(() => expect(messagesOf(serverErrors)).toContain('BUSY'));
    await end();
    await call.orThrow();
    expect(seen).toEqual([1, 2]);
  });

  it('a server that closes leaves the job whose reply was refused', async () => {
    const { start, serve, refuse, admin, queue } = await appRig();
    const ending = gate();
    const work = async () => ending.resolve({ end: await refuse('no right to the keys') });
    const server = serve({ work }, { maxOutage: 300, lockDuration: 300 });
    const call = start(remote.work);
    const { end } = await ending;
    await server.close();
    expect(await admin.llen(`bull:${queue}:active`)).toBe(1);
    await end();
    serve({ work: () => 'again' }, { lockDuration: 300, maxStalledCount: 9 });
    expect(await call.orThrow()).toBe('again');
  });
});

describeWith(['redis-server'], 'a full Redis', () => {
  it('is emptied of its jobs by a server, which tells and does not spin', async () => {
    const { start, serve, queued, refuse, admin, serverErrors } = await appRig();
    const calls = upTo(20).map((n) => start(remote.echo, [n]));
    await queued(20);
    await refuse('no memory');
    serve({ echo }, { concurrency: 10 });
    await eventually(() => expect(messagesOf(serverErrors)).toContain('OOM'));
    expect(await errorRate(admin)).toBeLessThan(100);
    expect(await valuesOf(calls)).toEqual(upTo(20));
  });

  it('takes no large reply until there is room', async () => {
    const { start, serve, queued, admin, serverErrors, dispatcher, queue } = await appRig();
    for (const n of upTo(40)) void start(remote.large, [n]).then();
    await queued(40);
    await dispatcher.close();
    const limit = (await statistic(admin, 'used_memory')) + 3e6;
    await admin.config('SET', 'maxmemory', limit);
    const large = vi.fn(() => 'x'.repeat(5e5));
    serve({ large });
    await eventually(() => expect(messagesOf(serverErrors)).toContain('OOM'));
    expect(await statistic(admin, 'used_memory')).toBeLessThan(limit + 2e6);
    await admin.config('SET', 'maxmemory', 0);
    await eventually(async () => {
      expect(await admin.keys(`invocables:${queue}:reply:*`)).toHaveLength(40);
    });
    expect(large).toHaveBeenCalledTimes(40);
  });

  it('takes cancellations, of a waiting job and of a running one', async () => {
    const { start, serve, queued, refuse } = await appRig();
    const begun = gate();
    serve({ work: ({ signal }) => (begun.resolve(signal), hang()) });
    const [running, waiting] = upTo(2).map(() => start(remote.work, [callScope]));
    const signal = await begun;
    await queued(1);
    await refuse('no memory');
    waiting.cancel();
    await queued(0);
    running.cancel();
    await eventually(() => expect(signal.aborted).toBe(true));
  });

  it('keeps only a marker of a reply that was read, which stops a second run', async () => {
    const { start, serve, queued, refuse, admin, queue } = await appRig({ retention: 60_000 });
    const ending = gate();
    const work = vi.fn(
      async () => (ending.resolve({ end: await refuse('no memory') }), 'x'.repeat(2_000)),
    );
    const call = start(remote.work);
    const [id] = await queued(1);
    const job = await admin.hgetall(`bull:${queue}:${id}`);
    serve(defineTasks({ work }));
    expect(await call.orThrow()).toHaveLength(2_000);
    const key = `invocables:${queue}:reply:${id}`;
    await eventually(async () => expect(await admin.strlen(key)).toBeLessThan(50));
    expect(await admin.pttl(key)).toSatisfy((ms) => ms > 30_000 && ms <= 60_000);

    await (await ending).end();
    const isGone = async () => expect(await admin.exists(`bull:${queue}:${id}`)).toBe(0);
    await eventually(isGone);
    await admin.hset(`bull:${queue}:${id}`, job);
    await admin.lpush(`bull:${queue}:wait`, id);
    await eventually(isGone);
    expect(work).toHaveBeenCalledOnce();
  });

  it('that would evict keys is pointed out', async () => {
    const redis = await ownRedis({ config: () => ({ 'maxmemory-policy': 'allkeys-lru' }) });
    const { serve, serverErrors } = rig(redis);
    serve({});
    await eventually(() => expect(messagesOf(serverErrors)).toMatch(/allkeys-lru.*noeviction/));
  });
});

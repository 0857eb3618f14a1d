import { AsyncContext, AsyncFunction, defineCall, wrapService } from 'invocables';
import { ok } from 'neverthrow';
import { describe, expect, it, vi } from 'vitest';
import { heldMain, start, starterIn } from '../../support/calls.js';
import { runModule } from '../../support/programs.js';
import { errorOf } from '../../support/recorder.js';
import { gate, hang, nextTurn } from '../../support/time.js';

describe("a definition's 'share', under a key from with", () => {
  function prices(options = { key: (sku) => sku }) {
    const main = vi.fn(async (sku) => `price of ${sku}`);
    const context = new AsyncContext();
    return { main, context, get: defineCall({ main, overlap: 'share', context, ...options }) };
  }

  it('supersedes a call for other arguments, and joins one for the same', async () => {
    const { main, get } = prices();
    const [a, b, again] = ['A1', 'B2', 'B2'].map((sku) => get.with({ key: 'selection' })(sku));
    expect([await b, await again]).toEqual([ok('price of B2'), ok('price of B2')]);
    expect([(await errorOf(a)).reason, main.mock.calls.length]).toEqual(['superseded', 1]);
  });

  it.each([[{ key: (sku) => sku }], [{}]])('never joins another function (%#)', async (options) => {
    const { get, context } = prices(options);
    const api = wrapService(
      { stock: (sku) => `stock of ${sku}` },
      { overlap: 'share', context, ...options },
    );
    const plain = AsyncFunction.start({ main: hang, key: 'page', context });
    const calls = [get, api.stock].map((fn) =>
      fn.with({ key: 'page' }).with({ timeout: 9e3 })('A1'),
    );
    expect(await calls[1]).toEqual(ok('stock of A1'));
    expect([plain.status, calls[0].status]).toEqual(['cancelled', 'cancelled']);
  });

  it('joins nothing where the key function gives no key', async () => {
    const selected = prices({ key: () => undefined }).get.with({ key: 'selection' });
    const calls = ['A1', 'B2'].map((sku) => selected(sku));
    expect([await calls[1], calls[0].status]).toEqual([ok('price of B2'), 'cancelled']);
  });

  it("joins by that key alone if with says 'share' itself, or there is no key function", async () => {
    const explicit = prices().get.with({ key: 'selection', overlap: 'share' });
    for (const get of [explicit, prices({}).get.with({ key: 'selection' })]) {
      const calls = ['A1', 'B2'].map((sku) => get(sku));
      expect(await Promise.all(calls)).toEqual([ok('price of A1'), ok('price of A1')]);
    }
  });
});

describe('an older answer', () => {
  it.each(['latest', 'queue', 'share'])(
    'never follows the newer with %s, though its onProgress is slow',
    async (overlap) => {
      const [run, showing, shown] = [starterIn({ concurrency: 1 }), gate(), []];
      const options = { key: 1, overlap, onSuccess: (value) => shown.push(value) };
      run(({ report }) => (report(1), 'older'), { ...options, onProgress: () => showing });
      await nextTurn();
      const newer = run(() => 'newer', options);
      // The newer call holds no slot while it waits.
      await run(() => 'other');
      await nextTurn();
      showing.resolve();
      await newer;
      expect(shown).toEqual(['older', 'newer']);
    },
  );
});

describe('a shared Main', () => {
  it("does not get its first caller's deadline", async () => {
    const run = starterIn({
      dispatcher: { name: 'mine', dispatch: (job) => job.resolve(job.deadline) },
    });
    expect(await run(hang, { key: 1, overlap: 'share', totalTimeout: 9e3 })).toEqual(ok(Infinity));
  });

  it('is found behind joiners that still wait for a dependency', { timeout: 60_000 }, async () => {
    const [run, held] = [starterIn(), heldMain()];
    const [share, after] = [{ key: 1, overlap: 'share' }, start(held)];
    const join = (value, count, options) =>
      Array.from({ length: count }, () => run(() => value, { ...share, ...options }));
    const [first] = join('old', 1);
    const waiting = join('unused', 5_000, { after });
    await first;
    const fresh = await Promise.all(join('new', 5_000));
    held.resolve();
    const values = (results) => [...new Set(results.map(({ value }) => value))];
    expect([values(await Promise.all(waiting)), values(fresh)]).toEqual([['old'], ['new']]);
  });
});

describe('a key that no call holds', () => {
  it.each([
    ["a context's", '(key) => AsyncFunction.start({ main() {}, key })'],
    ["a definition's", 'defineCall({ main() {}, key: (key) => key })'],
  ])('is freed, if it is %s', async (_, call) => {
    // The function must outlive its calls, or its keys would go with it.
    const { stdout } = await runModule(
      `
      import { AsyncFunction, defineCall } from 'invocables';
      const call = (globalThis.kept = ${call});
      const ref = new WeakRef(Symbol());
      await call(ref.deref());
      for (let i = 0; i < 3; i++) await new Promise(setImmediate).then(() => gc());
      console.log(ref.deref());`,
      ['--expose-gc'],
    );
    expect(stdout).toBe('undefined\n');
  });
});

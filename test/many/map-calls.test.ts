import { AsyncLocalStorage } from 'node:async_hooks';
import { AsyncContext, AsyncFunction, defineCall, mapCalls } from 'invocables';
import { err, ok } from 'neverthrow';
import { describe, expect, it, vi } from 'vitest';
import { captureConsole, heldMain, start, starterIn, throwing } from '../support/calls.js';
import { errorOf, recorder } from '../support/recorder.js';
import { gate, hang, nextTurn, sleep } from '../support/time.js';

const [boom, bang] = [new Error('boom'), new Error('bang')];
const echo = defineCall({ main: (item) => item });
const invoke = (main) => AsyncFunction.start(main);
const turns = () => nextTurn().then(nextTurn);

/** An endless source that counts its pulls, and notes when it is closed. */
function counting(kind = 'sync') {
  const source = { pulled: 0, closed: 0 };
  const wrap = kind === 'sync' ? (step) => step : (step) => Promise.resolve(step);
  source[kind === 'sync' ? Symbol.iterator : Symbol.asyncIterator] = () => ({
    next: () => wrap({ value: source.pulled++ }),
    return: () => (source.closed++, hang()),
  });
  return source;
}

describe('mapCalls', () => {
  it("gives the values in the items' order, through the four phases", async () => {
    const { handlers, phases } = recorder();
    const fn = vi.fn(defineCall({ main: (ms) => sleep(ms, ms) }));
    const operation = mapCalls(new Set([20, 1, 5]), fn, { concurrency: 2, ...handlers });
    expect([operation.name, fn.mock.calls]).toEqual(['mapCalls', []]);
    expect([await operation, phases, fn.mock.calls]).toEqual([
      ok([20, 1, 5]),
      ['onSuccess', 'onFinally'],
      [[20], [1], [5]],
    ]);
    expect(await mapCalls([], echo, { concurrency: 1 })).toEqual(ok([]));
  });

  it.each(['sync', 'async'])(
    'pulls from a %s source only when there is room, and closes it if cancelled',
    async (kind) => {
      const [source, mains] = [counting(kind), Array.from({ length: 4 }, heldMain)];
      const operation = mapCalls(source, (i) => invoke(mains[i]), { concurrency: 3 });
      await turns();
      expect(source.pulled).toBe(3);
      mains[1].resolve();
      const { signal } = await mains[3].begun;
      operation.cancel();
      await operation;
      expect([source.pulled, source.closed, signal.aborted]).toEqual([4, 1, true]);
    },
  );

  it('stops at the first failure, cancels the rest, and has the real error', async () => {
    const [logged, source, calls, log] = [captureConsole(), counting(), [], []];
    const item = (i) => {
      const onFinally = () => nextTurn().then(() => log.push(i));
      return (calls[i] = AsyncFunction.start({ main: i === 1 ? throwing(boom) : hang, onFinally }));
    };
    const onError = () => void log.push(`closed ${source.closed}`);
    expect(await errorOf(mapCalls(source, item, { concurrency: 3, onError }))).toBe(boom);
    await turns();
    expect(calls.map(({ status }) => status)).toEqual(['cancelled', 'failed', 'cancelled']);
    expect([log.length, log.at(-1), logged]).toEqual([4, 'closed 1', []]);
  });

  it('fails at once while an async source is still being waited for', async () => {
    async function* slow() {
      yield throwing(boom);
      await hang();
    }
    expect(await errorOf(mapCalls(slow(), invoke, { concurrency: 2 }))).toBe(boom);
  });

  it('fails with what the source or fn throws, and closes only a source that did not', async () => {
    const broken = { [Symbol.iterator]: () => broken, next: throwing(boom), return: vi.fn() };
    const source = counting();
    expect(await errorOf(mapCalls(broken, echo, { concurrency: 1 }))).toBe(boom);
    expect(await errorOf(mapCalls(source, throwing(bang), { concurrency: 1 }))).toBe(bang);
    expect([broken.return.mock.calls.length, source.closed]).toEqual([0, 1]);
  });

  it('closes a source that it never began, and reports one that cannot be closed', async () => {
    const logged = captureConsole();
    const source = { [Symbol.iterator]: () => source, next: vi.fn(), return: throwing(boom) };
    await mapCalls(source, echo, { concurrency: 1, signal: AbortSignal.abort() });
    expect([source.next.mock.calls, logged]).toEqual([[], [boom]]);
  });

  it.each([[() => 1], [async (n) => echo(n)]])(
    'fails with a TypeError if fn gives no operation (%#)',
    async (fn) => {
      const error = await errorOf(mapCalls([1], fn, { concurrency: 1 }));
      expect([error.name, error.message]).toEqual([
        'TypeError',
        expect.stringContaining('must be an Operation'),
      ]);
    },
  );

  it('with keepGoing gives a Result for each item, and counts for onProgress', async () => {
    const [logged, onProgress] = [captureConsole(), vi.fn()];
    const mains = [() => 1, throwing(boom), () => sleep(10, 3)];
    const results = await mapCalls(mains, invoke, { concurrency: 1, keepGoing: true, onProgress });
    await turns();
    expect([results, logged]).toEqual([ok([ok(1), err(boom), ok(3)]), []]);
    expect(onProgress.mock.calls.flat()).toEqual([
      { done: 1, failed: 0 },
      { done: 2, failed: 1 },
      { done: 3, failed: 1 },
    ]);
  });

  it('leaves a failure unhandled if it reaches no result', async () => {
    const logged = captureConsole();
    const operation = mapCalls([throwing(boom), hang], invoke, { concurrency: 2, keepGoing: true });
    await turns();
    expect(logged).toEqual([]);
    operation.cancel();
    const failed = [boom, bang].map((error) => invoke(throwing(error)));
    await failed[1].wait();
    await mapCalls(failed, (call) => call, { concurrency: 2 });
    await turns();
    expect(logged).toEqual([boom, bang]);
  });

  it('cancels only the call that fn started and returned', async () => {
    const [cached, onStart] = [start(hang), vi.fn()];
    const run = starterIn({ hooks: { onStart } });
    let side, own;
    const fns = [() => cached, () => ((side = run(hang)), (own = run(hang)))];
    const operation = mapCalls(fns, (fn) => fn(), { concurrency: 2, totalTimeout: 20 });
    expect((await errorOf(operation)).code).toBe('timeout');
    run(hang);
    expect([cached.status, side.status, own.status]).toEqual(['running', 'running', 'cancelled']);
    expect(onStart.mock.calls.map(([call]) => call.parentId)).toEqual([
      operation.id,
      operation.id,
      undefined,
    ]);
  });

  it("is covered by its context's hooks and close, and by nothing else of it", async () => {
    const [onFinally, never] = [vi.fn(), vi.fn()];
    const run = starterIn({
      hooks: { onFinally },
      dispatcher: { name: 'far', dispatch: never },
      interceptors: [hang],
      ...{ concurrency: 1, maxQueue: 0, totalTimeout: 0, timeout: 0, retry: 3 },
    });
    const options = { concurrency: 1, context: run.context };
    const fn = vi.fn(() => invoke(() => sleep(10).then(throwing(boom))));
    const maps = [
      mapCalls([1], fn, { ...options, name: 'first' }),
      mapCalls([hang], invoke, options),
    ];
    expect([run.context.pending, await errorOf(maps[0]), fn.mock.calls.length]).toEqual([
      2,
      boom,
      1,
    ]);
    await run.context.close(0);
    expect([maps[1].status, onFinally.mock.calls[0][0].name, never.mock.calls]).toEqual([
      'cancelled',
      'first',
      [],
    ]);
  });

  it("lends its parent's slot to its items, also while their context closes", async () => {
    const [context, begun, go] = [
      new AsyncContext({ concurrency: 1, maxQueue: 0 }),
      gate(),
      gate(),
    ];
    const get = echo.with({ context });
    const main = (parent) => (
      begun.resolve(),
      go.then(() => mapCalls([1, 2, 3], get, { concurrency: 3, parent }))
    );
    const operation = start(main, { context });
    await begun;
    const closed = context.close();
    go.resolve();
    expect(await operation).toEqual(ok([1, 2, 3]));
    await closed;
  });

  it("runs fn in its caller's store, whoever ends an item", async () => {
    const [storage, stores, first] = [new AsyncLocalStorage(), [], heldMain()];
    const foreign = start(first);
    const fn = (n) => (stores.push(storage.getStore()), n ? echo(n) : foreign);
    const operation = storage.run('mine', () => mapCalls([0, 1], fn, { concurrency: 1 }));
    await turns();
    first.resolve(0);
    expect([await operation, stores]).toEqual([ok([0, 1]), ['mine', 'mine']]);
  });

  it('holds only concurrency calls at a time, however many items there are', async () => {
    const [context, refs] = [new AsyncContext(), []];
    let [most, alive] = [0];
    const get = (n) => {
      const operation = AsyncFunction.start({ main: () => n, context });
      most = Math.max(most, context.pending);
      refs.push(new WeakRef(operation.handlerErrors));
      return operation;
    };
    async function* items() {
      for (let i = 0; i < 5_000; i++) yield i;
      for (let i = 0; i < 3; i++) await nextTurn().then(() => globalThis.gc());
      alive = refs.filter((ref) => ref.deref()).length;
    }
    expect(await mapCalls(items(), get, { concurrency: 2 }).orThrow()).toHaveLength(5_000);
    expect(Math.max(most, alive)).toBeLessThanOrEqual(2);
  });

  it.each([
    [[7, echo, { concurrency: 1 }], 'items must be an iterable'],
    [[null, echo, { concurrency: 1 }], 'items must be an iterable'],
    [[Promise.resolve([]), echo, { concurrency: 1 }], 'items must be an iterable'],
    [[[], 'get', { concurrency: 1 }], 'fn must be a function'],
    [[[], echo], 'concurrency must be'],
    [[[], echo, {}], 'concurrency must be'],
    [[[], echo, { concurrency: 0 }], 'concurrency must be'],
    [[[], echo, { concurrency: 1, keepGoing: 1 }], 'keepGoing must be'],
    [[[], echo, { concurrency: 1, parent: {} }], 'parent must be'],
    [[[], echo, { concurrency: 1, retry: 1 }], 'Unknown mapCalls option "retry"'],
  ])('refuses wrong arguments at once (%#)', (args, message) => {
    expect(() => mapCalls(...args)).toThrow(message);
  });
});

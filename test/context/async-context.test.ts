import { AsyncContext, AsyncFunction } from 'invocables';
import { err, ok } from 'neverthrow';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { heldMain, start, starterIn } from '../support/calls.js';
import { errorOf, recorder } from '../support/recorder.js';
import { gate, hang, nextTurn } from '../support/time.js';

const statuses = (operations) => nextTurn().then(() => operations.map(({ status }) => status));

describe('AsyncContext', () => {
  it('has a default, which can be assigned', async () => {
    const before = AsyncContext.default;
    onTestFinished(() => void (AsyncContext.default = before));
    AsyncContext.default = new AsyncContext({ interceptors: [() => 'mine'] });
    expect(await AsyncFunction.start(hang)).toEqual(ok('mine'));
    expect(() => (AsyncContext.default = {})).toThrow('AsyncContext.default must be');
  });

  it.each([
    [null, TypeError, 'options'],
    [{ concurency: 1 }, TypeError, 'concurency'],
    [{ dispatcher: 'thread' }, TypeError, '"thread". Use one of: microtask, macrotask, worker'],
    [{ dispatcher: 'constructor' }, TypeError, 'dispatcher'],
    [{ dispatcher: 'redis://:secret@127.0.0.1' }, TypeError, 'dispatcher "redis://…".'],
    [{ dispatcher: { name: 'mine' } }, TypeError, 'dispatcher.dispatch'],
    [{ dispatcher: { dispatch() {} } }, TypeError, 'dispatcher.name'],
    [{ hooks: () => {} }, TypeError, 'hooks'],
    [{ hooks: [{ onSucess() {} }] }, TypeError, 'onSucess'],
    [{ hooks: { onError: 'log' } }, TypeError, 'onError'],
    [{ interceptors: [{}] }, TypeError, 'interceptors'],
    [{ concurrency: 0 }, RangeError, 'concurrency'],
    [{ concurrency: 1.5 }, RangeError, 'concurrency'],
    [{ concurrency: '2' }, TypeError, 'concurrency'],
    [{ maxQueue: -1 }, RangeError, 'maxQueue'],
    [{ maxQueue: 0.5 }, RangeError, 'maxQueue'],
    [{ timeout: NaN }, RangeError, 'timeout'],
    [{ totalTimeout: -1 }, RangeError, 'totalTimeout'],
    [{ retry: -1 }, RangeError, 'retry'],
  ])('refuses %j at once, and names the option', (options, kind, message) => {
    for (const make of [
      () => new AsyncContext(options),
      () => new AsyncContext().extend(options),
    ]) {
      expect(make).toThrow(kind);
      expect(make).toThrow(message);
    }
  });
});

describe('concurrency', () => {
  it('limits the calls in Main, first come first served', async () => {
    const run = starterIn({ concurrency: 2 });
    const mains = [heldMain(), heldMain(), heldMain(), heldMain()];
    const calls = mains.map((main) => run(main));
    expect(await statuses(calls)).toEqual(['running', 'running', 'pending', 'pending']);
    mains[1].resolve(err('gone'));
    expect(await statuses(calls)).toEqual(['running', 'failed', 'running', 'pending']);
  });

  it('of 1 gives strict order, also to a call that a handler starts', async () => {
    const [run, log] = [starterIn({ concurrency: 1 }), []];
    const step = (name) => async () => log.push(name, await nextTurn(name));
    run(step('a'), { onSuccess: () => run(step('d')) });
    run(step('b'), { key: 1 });
    run(step('c'), { retry: 1 });
    await run.context.drain();
    expect(log.join('')).toBe('aabbccdd');
  });

  it('frees the slot before the handlers, and from a Main that ignores its timeout', async () => {
    const run = starterIn({ concurrency: 1 });
    run(hang, { timeout: 1, onError: hang });
    expect(await run(() => 1)).toEqual(ok(1));
  });

  it('lets a queued call leave at once, without running its Main', async () => {
    const [run, first, skipped] = [starterIn({ concurrency: 1, maxQueue: 1 }), heldMain(), vi.fn()];
    run(first);
    const queued = run(skipped);
    queued.cancel();
    await queued;
    const last = run(() => 1);
    first.resolve();
    expect([await last, skipped.mock.calls]).toEqual([ok(1), []]);
  });

  it.each([0, 2])('refuses a call past a maxQueue of %i through the phases', async (maxQueue) => {
    const [run, { handlers, phases }] = [starterIn({ concurrency: 1, maxQueue }), recorder()];
    const accepted = Array.from({ length: 1 + maxQueue }, () => run(() => 1));
    const refused = run(hang, { ...handlers, retry: 3 });
    expect([(await errorOf(refused)).code, refused.status]).toEqual(['queue-full', 'failed']);
    expect(phases).toEqual(['onError', 'onFinally']);
    expect(await Promise.all(accepted)).toEqual(accepted.map(() => ok(1)));
  });
});

describe('extend', () => {
  it('inherits each option that it does not replace', async () => {
    const seen = [];
    const parent = new AsyncContext({
      dispatcher: 'macrotask',
      timeout: 1,
      retry: { retries: 1, delay: 0 },
      hooks: { onError: (call, { code }) => seen.push([call.dispatcher, call.attempt, code]) },
    });
    await start(hang, { context: parent.extend().extend({ retry: undefined }) });
    await start(hang, { context: parent.extend({ dispatcher: 'microtask', retry: 0 }) });
    expect(seen).toEqual([
      ['macrotask', 2, 'timeout'],
      ['microtask', 1, 'timeout'],
    ]);
  });

  it("shares the parent's slots unless it sets its own", async () => {
    const parent = new AsyncContext({ concurrency: 1 });
    const [one, any] = [1, Infinity].map((concurrency) => parent.extend({ concurrency }));
    const calls = [parent, parent.extend(), one, one, any].map((context) =>
      start(hang, { context }),
    );
    expect(await statuses(calls)).toEqual(['running', 'pending', 'running', 'pending', 'running']);
  });

  it("is covered by the parent's pending, drain and close, and not the other way", async () => {
    const parent = new AsyncContext();
    const [child, sibling] = [parent.extend(), parent.extend()];
    const contexts = [parent, child, child.extend(), sibling];
    const calls = contexts.map((context) => start(hang, { context }));
    expect(contexts.map(({ pending }) => pending)).toEqual([4, 2, 1, 1]);
    await child.close(0);
    expect(await statuses(calls)).toEqual(['running', 'cancelled', 'cancelled', 'running']);
    calls[0].cancel();
    expect(await parent.drain(1)).toBe(false);
    await parent.close(0);
    expect([calls[3].status, parent.pending]).toEqual(['cancelled', 0]);
    expect((await errorOf(start(hang, { context: sibling.extend() }))).code).toBe('closed');
  });
});

describe('drain', () => {
  it('waits for handlers and the calls that they start, and leaves the context open', async () => {
    const [run, cleaning] = [starterIn(), gate()];
    expect(await run.context.drain(0)).toBe(true);
    run(() => 1, { onFinally: () => void run(() => 2, { onFinally: () => cleaning }) });
    const drained = run.context.drain();
    expect([await run.context.drain(0), await run.context.drain(5)]).toEqual([false, false]);
    expect([run.context.pending, await Promise.race([drained, 'not yet'])]).toEqual([1, 'not yet']);
    cleaning.resolve();
    expect([await drained, await run(() => 3)]).toEqual([true, ok(3)]);
  });
});

describe('close', () => {
  it.each(['close', Symbol.asyncDispose])('%s refuses new calls, and drains', async (method) => {
    const [run, main] = [starterIn({ concurrency: 1 }), heldMain()];
    const calls = [run(main), run(() => run(() => 'nested'))];
    const closing = run.context[method]();
    const refused = run(hang);
    expect([(await errorOf(refused)).code, refused.status]).toEqual(['closed', 'failed']);
    main.resolve(1);
    await closing;
    expect(calls.map(({ result }) => result.value ?? result.error.code)).toEqual([1, 'closed']);
  });

  it.each([0, 5])('cancels what is left after %i ms, and awaits its handlers', async (ms) => {
    const [run, queued, cleaned] = [starterIn({ concurrency: 1 }), vi.fn(), []];
    const onFinally = (result) => nextTurn().then(() => cleaned.push(result.error.reason));
    const first = run(hang, { onFinally });
    for (const options of [{}, { key: 1 }, { afterSuccess: first }]) {
      run(queued, { onFinally, ...options });
    }
    await run.context.close(ms);
    expect([cleaned, queued.mock.calls]).toEqual([Array(4).fill('closed'), []]);
  });

  it('can be hurried by a second close, and leaves a given dispatcher open', async () => {
    const dispatcher = { name: 'mine', dispatch() {}, close: vi.fn() };
    const run = starterIn({ dispatcher });
    run(hang);
    await Promise.all([run.context.close(), run.context.close(0)]);
    expect([run.context.pending, dispatcher.close.mock.calls]).toEqual([0, []]);
  });

  it('stays open if its limit is no number', async () => {
    const run = starterIn();
    expect(() => run.context.close(NaN)).toThrow(RangeError);
    expect(await run(() => 1)).toEqual(ok(1));
  });
});

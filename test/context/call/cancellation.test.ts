import { getEventListeners } from 'node:events';
import { CancelledError, TimeoutError } from 'invocables';
import { ok } from 'neverthrow';
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { captureConsole, heldMain, start, starterIn, throwing } from '../../support/calls.js';
import { errorOf, recorder } from '../../support/recorder.js';
import { hang, nextTurn } from '../../support/time.js';

describe('cancel', () => {
  it('fails the call though Main ignores its signal, and drops the late outcome', async () => {
    const [{ handlers, phases }, main, logged] = [recorder(), heldMain(), captureConsole()];
    const operation = start(main, handlers);
    const { signal } = await main.begun;
    expect([operation.cancel('why'), operation.cancel()]).toEqual([true, false]);
    const error = await errorOf(operation);
    expect(error).toBeInstanceOf(CancelledError);
    expect([error.reason, error.cause, signal.reason]).toEqual(['cancel', 'why', error]);
    main.reject(new Error('late'));
    await nextTurn();
    expect([operation.status, phases, logged]).toEqual(['cancelled', ['onError', 'onFinally'], []]);
  });

  it('aborts a signal that Main first reads afterwards', async () => {
    const main = heldMain();
    const operation = start(main);
    const scope = await main.begun;
    operation.cancel();
    expect(scope.signal.reason).toBe(await errorOf(operation));
  });

  it('keeps a Main that has not begun from running', async () => {
    const main = vi.fn();
    start(main).cancel();
    await nextTurn();
    expect(main).not.toHaveBeenCalled();
  });

  it('works from inside Main', async () => {
    const operation = start(() => operation.cancel());
    expect((await errorOf(operation)).code).toBe('cancelled');
  });

  it("does nothing once the outcome is known, and leaves Main's signal alone", async () => {
    const onSuccess = vi.fn(() => operation.cancel());
    const operation = start(({ signal }) => signal, { onSuccess, timeout: 9e3, key: 1 });
    expect((await operation.orThrow()).aborted).toBe(false);
    expect(onSuccess).toHaveReturnedWith(false);
  });
});

describe('a signal', () => {
  it('cancels the call, with its reason as the cause', async () => {
    const [controller, main] = [new AbortController(), heldMain()];
    const operation = start(main, { signal: controller.signal });
    const { signal } = await main.begun;
    controller.abort('left');
    expect(await errorOf(operation)).toMatchObject({ reason: 'signal', cause: 'left' });
    expect([operation.status, signal.aborted]).toEqual(['cancelled', true]);
  });

  it('that has already aborted runs no Main, and supersedes no other call', async () => {
    const [run, main] = [starterIn(), vi.fn()];
    const earlier = run(() => 1, { key: 1 });
    const error = await errorOf(run(main, { key: 1, signal: AbortSignal.abort() }));
    expect([error.reason, await earlier, main.mock.calls]).toEqual(['signal', ok(1), []]);
  });

  it('from AbortSignal.timeout gives a TimeoutError, which is not retried', async () => {
    const main = vi.fn(hang);
    const operation = start(main, { signal: AbortSignal.timeout(1), retry: 3 });
    expect(await errorOf(operation)).toBeInstanceOf(TimeoutError);
    expect([operation.status, main.mock.calls.length]).toEqual(['failed', 1]);
  });

  it('shared by thousands of calls has one listener, and none afterwards', async () => {
    const warn = vi.spyOn(process, 'emitWarning');
    const controller = new AbortController();
    const { signal } = controller;
    const many = (main) => Array.from({ length: 3_000 }, () => start(main, { signal }));
    const listeners = () => getEventListeners(signal, 'abort').length;
    const quick = many(() => 1);
    expect(listeners()).toBe(1);
    await Promise.all(quick);
    expect(listeners()).toBe(0);
    const hung = many(hang);
    controller.abort();
    await Promise.all(hung);
    expect(new Set(hung.map(({ status }) => status))).toEqual(new Set(['cancelled']));
    expect([listeners(), warn.mock.calls]).toEqual([0, []]);
  });
});

describe('time limits', () => {
  beforeEach(() => void vi.useFakeTimers());
  afterEach(() => void vi.useRealTimers());

  /** Lets time pass, and expects the operation to time out after exactly `ms`. */
  async function expectTimeoutAfter(ms, operation) {
    await vi.advanceTimersByTimeAsync(ms - 1);
    expect(operation.result).toBeUndefined();
    await vi.advanceTimersByTimeAsync(1);
    expect([operation.status, operation.result.error.code]).toEqual(['failed', 'timeout']);
    return operation.result.error;
  }

  it('timeout bounds each attempt, which has a signal of its own', async () => {
    const signals = [];
    const main = ({ signal }) => (signals.push(signal), hang());
    const operation = start(main, { timeout: 100, retry: { retries: 1, delay: 10 } });
    const error = await expectTimeoutAfter(210, operation);
    expect(error.message).toContain('timeout of 100 ms');
    expect(signals).toHaveLength(2);
    expect(signals[0].reason).toBe(error.lastError);
    expect(signals[1].reason).toBe(error);
  });

  it("timeout counts a wait in the dispatcher, but not one for the context's slot", async () => {
    const run = starterIn({ concurrency: 1, dispatcher: { name: 'full', dispatch() {} } });
    run(hang, { timeout: 50 });
    await expectTimeoutAfter(150, run(hang, { timeout: 100 }));
  });

  it('totalTimeout counts every wait', async () => {
    const [run, main] = [starterIn({ concurrency: 1 }), vi.fn()];
    const blocker = run(hang, { key: 1 });
    for (const wait of [{}, { after: blocker }, { key: 1, overlap: 'queue' }]) {
      await expectTimeoutAfter(100, run(main, { totalTimeout: 100, ...wait }));
    }
    expect(main).not.toHaveBeenCalled();
  });

  it('totalTimeout ends the retries, and holds the last error', async () => {
    const boom = new Error('boom');
    const main = vi.fn(throwing(boom));
    const operation = start(main, { totalTimeout: 100, retry: { retries: Infinity, delay: 40 } });
    const error = await expectTimeoutAfter(100, operation);
    expect([error.lastError, main.mock.calls.length, vi.getTimerCount()]).toEqual([boom, 3, 0]);
  });

  it.each(['timeout', 'totalTimeout'])('%s honours any number', async (option) => {
    await expectTimeoutAfter(2 ** 33, start(hang, { [option]: 2 ** 33 }));
    await expectTimeoutAfter(2, start(hang, { [option]: 1.5 }));
    const immediate = start(hang, { [option]: 0 });
    await vi.advanceTimersByTimeAsync(1);
    expect(immediate.status).toBe('failed');
  });

  it.each(['timeout', 'totalTimeout'])("%s is the context's unless a call sets it", async (key) => {
    const run = starterIn({ [key]: 100 });
    const unlimited = run(hang, { [key]: Infinity });
    await expectTimeoutAfter(100, run(hang));
    await expectTimeoutAfter(300, run(hang, { [key]: 300 }));
    expect([unlimited.status, vi.getTimerCount()]).toEqual(['running', 0]);
  });

  it('do not cover the handlers', async () => {
    const onSuccess = () => new Promise((resolve) => setTimeout(resolve, 500));
    const operation = start(() => 1, { onSuccess, totalTimeout: 100 });
    await vi.advanceTimersByTimeAsync(500);
    expect(await operation).toEqual(ok(1));
  });
});

import { AsyncLocalStorage } from 'node:async_hooks';
import {
  BulkheadRejectedError,
  CircuitState,
  ConsecutiveBreaker,
  ConstantBackoff,
  TaskCancelledError,
  TimeoutStrategy,
  bulkhead,
  circuitBreaker,
  fallback,
  handleAll,
  retry,
  timeout,
  wrap,
} from 'cockatiel';
import { AsyncContext, AsyncFunction, policyInterceptor } from 'invocables';
import { err } from 'neverthrow';
import { describe, expect, it, vi } from 'vitest';
import { listen } from '../../examples/customers/service.js';
import { errorOf } from '../support/recorder.js';
import { gate, hang, nextTurn } from '../support/time.js';

const { Aggressive, Cooperative } = TimeoutStrategy;

/** A `start` whose calls go through these policies, the first outermost. */
function through(...policies) {
  const context = new AsyncContext({ interceptors: policies.map(policyInterceptor) });
  return (main, options = {}) => AsyncFunction.start({ main, context, ...options });
}

const breakerOf = (failures, filter = handleAll) =>
  circuitBreaker(filter, { breaker: new ConsecutiveBreaker(failures), halfOpenAfter: 9e6 });

describe('a circuit breaker', () => {
  it('counts throws, Errs and timeouts, passes them on as they are, and opens', async () => {
    const start = through(breakerOf(3));
    const [boom, main] = [new Error('boom'), vi.fn()];
    expect(await errorOf(start(() => Promise.reject(boom)))).toBe(boom);
    expect(await errorOf(start(() => err('gone')))).toBe('gone');
    expect((await errorOf(start(hang, { timeout: 1 }))).code).toBe('timeout');
    expect((await errorOf(start(main))).isBrokenCircuitError).toBe(true);
    expect(main).not.toHaveBeenCalled();
  });

  it.each([
    ['alone', (breaker) => breaker],
    ['around a timeout', (breaker) => wrap(breaker, timeout(9e6, Aggressive))],
    ['around a bulkhead', (breaker) => wrap(breaker, bulkhead(1, 9))],
  ])('is not opened by cancellations, %s', async (_, compose) => {
    const breaker = breakerOf(
      1,
      handleAll.orWhenResult((response) => !response.ok),
    );
    const start = through(compose(breaker));
    const calls = [start(hang), start(hang), start(hang)];
    await nextTurn();
    for (const call of calls) call.cancel();
    await nextTurn();
    expect(calls.map(({ status }) => status)).toEqual(Array(3).fill('cancelled'));
    expect(breaker.state).toBe(CircuitState.Closed);
    expect(await start(() => ({ ok: true })).orThrow()).toEqual({ ok: true });
  });

  it('passes on a cancellation that comes out of Main', async () => {
    const inner = AsyncFunction.start(hang);
    inner.cancel();
    const operation = through(breakerOf(1))(() => inner);
    expect([(await errorOf(operation)).code, operation.status]).toEqual(['cancelled', 'failed']);
  });

  it('counts the timeout of a policy around it', async () => {
    const breaker = breakerOf(1);
    await through(timeout(1, Cooperative), breaker)(hang);
    expect(breaker.state).toBe(CircuitState.Open);
  });
});

describe('a bulkhead', () => {
  it('queues, and refuses past its queue', async () => {
    const start = through(bulkhead(1, 1));
    const [held, second] = [gate(), vi.fn(() => 2)];
    const calls = [start(() => held), start(second)];
    expect(await errorOf(start(hang))).toBeInstanceOf(BulkheadRejectedError);
    expect(second).not.toHaveBeenCalled();
    held.resolve(1);
    expect(await Promise.all(calls.map((call) => call.orThrow()))).toEqual([1, 2]);
  });

  it("runs each queued Main, and its retries, in its own caller's store", async () => {
    const storage = new AsyncLocalStorage();
    const start = through(wrap(retry(handleAll, { maxAttempts: 1 }), bulkhead(1, 9)));
    const seen = { a: [], b: [], c: [] };
    const note = (name) => seen[name].push(storage.getStore()) < 2 && err('again');
    await Promise.all(['a', 'b', 'c'].map((id) => storage.run(id, () => start(() => note(id)))));
    expect(seen).toEqual({ a: ['a', 'a'], b: ['b', 'b'], c: ['c', 'c'] });
  });

  it('skips a queued call that has ended, and serves those behind it', async () => {
    const breaker = breakerOf(1);
    const start = through(wrap(bulkhead(1, 9), breaker));
    const [held, skipped] = [gate(), vi.fn()];
    start(() => held);
    const [cancelled, late] = [start(skipped), start(skipped, { totalTimeout: 1 })];
    const last = start(() => 'served');
    await late;
    cancelled.cancel();
    await cancelled;
    held.resolve();
    expect(await last.orThrow()).toBe('served');
    expect(skipped).not.toHaveBeenCalled();
  });
});

describe('a timeout', () => {
  it.each([
    [Aggressive, (error) => error instanceof TaskCancelledError],
    [Cooperative, (error) => error.code === 'timeout'],
  ])("aborts Main's signal, and is retried as a failure (%s)", async (strategy, isExpected) => {
    const signals = [];
    const main = ({ signal }) => (signals.push(signal), hang());
    const operation = through(timeout(1, strategy))(main, { retry: { retries: 1, delay: 0 } });
    expect(await errorOf(operation)).toSatisfy(isExpected);
    expect(signals.map(({ reason }) => reason.code)).toEqual(['timeout', 'timeout']);
    expect(operation.status).toBe('failed');
  });

  it('leaves the body of a returned Response readable', async () => {
    const rest = gate();
    const service = await listen((_, response) => {
      response.write('begun, ');
      rest.then(() => response.end('ended'));
    });
    const start = through(timeout(9e6, Aggressive));
    const response = await start(({ signal }) => fetch(service.url, { signal })).orThrow();
    rest.resolve();
    expect(await response.text()).toBe('begun, ended');
    await service.close();
  });

  it('warns of no listener leak with many calls at once', async () => {
    const warned = vi.spyOn(process, 'emitWarning');
    const start = through(wrap(breakerOf(1), timeout(9e6, Aggressive)));
    await Promise.all(Array.from({ length: 50 }, () => start(() => nextTurn()).orThrow()));
    expect(warned).not.toHaveBeenCalled();
  });
});

describe('a fallback', () => {
  it('answers for a failure, but is not asked about a cancellation', async () => {
    const spare = vi.fn(() => 'spare');
    const start = through(fallback(handleAll, spare));
    const cancelled = start(hang);
    expect(await start(() => err('gone')).orThrow()).toBe('spare');
    cancelled.cancel();
    await nextTurn();
    expect([cancelled.status, spare.mock.calls.length]).toEqual(['cancelled', 1]);
  });
});

describe('policyInterceptor', () => {
  it("ends a policy's retries with the call", async () => {
    const policy = retry(handleAll, { maxAttempts: 1e6, backoff: new ConstantBackoff(1) });
    const [main, over] = [vi.fn(() => err('down')), gate()];
    const operation = through(policy)(main);
    policy.onRetry(() => operation.cancel());
    policy.onSuccess(over.resolve);
    await over;
    expect(main).toHaveBeenCalledOnce();
  });

  it('keeps a shared Main going when its first caller leaves', async () => {
    const start = through(bulkhead(1, 9));
    const held = gate();
    start(() => held);
    const [first, second] = [1, 2].map((n) => start(() => n, { key: 'k', overlap: 'share' }));
    await nextTurn();
    first.cancel();
    held.resolve();
    expect(await second.orThrow()).toBe(1);
  });

  it('refuses what is no policy', () => {
    expect(() => policyInterceptor(handleAll)).toThrow(/policy.execute must be a function/);
    expect(() => policyInterceptor()).toThrow(TypeError);
  });
});

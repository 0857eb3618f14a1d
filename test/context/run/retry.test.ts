import { InvocableError } from 'invocables';
import { err, ok } from 'neverthrow';
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { captureConsole, start, starterIn, throwing } from '../../support/calls.js';
import { errorOf, recorder } from '../../support/recorder.js';
import { gate, hang } from '../../support/time.js';

const boom = new Error('boom');
const failing = () => vi.fn(({ attempt }) => err(`failure ${attempt}`));

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** Runs a failing call to its end, and gives the time between its attempts. */
async function pausesOf(options, run = start) {
  const times = [];
  run(() => err(times.push(Date.now())), options);
  await vi.runAllTimersAsync();
  return times.slice(1).map((time, i) => time - times[i]);
}

describe('retry', () => {
  it('is off by default, and a count is the attempts after the first', async () => {
    expect(await pausesOf({})).toHaveLength(0);
    expect(await pausesOf({ retry: 3 })).toHaveLength(3);
  });

  it("is the context's unless the call sets it", async () => {
    const run = starterIn({ retry: { retries: 2, delay: 7 } });
    expect([await pausesOf({}, run), await pausesOf({ retry: 0 }, run)]).toEqual([[7, 7], []]);
  });

  it('follows a throw, an Err and a timeout, and runs the handlers once', async () => {
    const [{ handlers, phases }, onRetry] = [recorder(), vi.fn()];
    const mains = [throwing(boom), () => err('gone'), hang, () => 'done'];
    const operation = starterIn({
      hooks: { onRetry: (c, ...rest) => onRetry(c.attempt, ...rest) },
    })(({ attempt }) => mains[attempt - 1](), {
      ...handlers,
      timeout: 50,
      retry: { retries: 9, delay: 5 },
    });
    await vi.runAllTimersAsync();
    expect([await operation, phases]).toEqual([ok('done'), ['onSuccess', 'onFinally']]);
    expect(onRetry.mock.calls).toEqual([
      [1, boom, 5],
      [2, 'gone', 5],
      [3, expect.objectContaining({ code: 'timeout', lastError: 'gone' }), 5],
    ]);
  });

  it('backs off exponentially by default, with a cap and jitter', async () => {
    const longest = [100, 200, 400, 800, 1_600, 3_200, 6_400, 10_000, 10_000];
    const random = vi.spyOn(Math, 'random').mockReturnValue(0);
    expect(await pausesOf({ retry: 9 })).toEqual(longest);
    random.mockReturnValue(0.5);
    expect(await pausesOf({ retry: { retries: 9 } })).toEqual(longest.map((ms) => ms * 0.75));
  });

  it('asks delay how long to wait, and takes a time that has passed as none', async () => {
    const delay = vi.fn((attempt) => [30, -5_000][attempt - 1]);
    const [first, second] = await pausesOf({ retry: { retries: 2, delay } });
    expect([first, second <= 1]).toEqual([30, true]);
    expect(delay.mock.calls).toEqual([
      [1, 1],
      [2, 2],
    ]);
  });

  it('ends with the last error when the filter says no', async () => {
    const when = vi.fn((_, attempt) => attempt < 2);
    const operation = start(failing(), { retry: { retries: 9, when } });
    await vi.runAllTimersAsync();
    expect(await errorOf(operation)).toBe('failure 2');
    expect(when).toHaveBeenLastCalledWith('failure 2', 2);
  });

  it.each([
    ['when throws', { when: throwing(boom) }, boom],
    ['when rejects', { when: () => Promise.reject(boom) }, boom],
    ['delay throws', { delay: throwing(boom) }, boom],
    ['delay gives NaN', { delay: () => Number('soon') }, expect.any(RangeError)],
  ])("ends with Main's error if %s", async (_, policy, error) => {
    captureConsole();
    const operation = start(failing(), { retry: { retries: 9, ...policy } });
    expect(await errorOf(operation)).toBe('failure 1');
    expect(operation.handlerErrors).toEqual([{ phase: 'retry', error }]);
  });

  it.each([undefined, 'key'])('loses no error that when throws after a cancel', async (key) => {
    const [logged, deciding] = [captureConsole(), gate()];
    const operation = start(failing(), { key, retry: { retries: 1, when: () => deciding } });
    await vi.runAllTimersAsync();
    operation.cancel();
    await operation;
    deciding.reject(boom);
    await vi.runAllTimersAsync();
    expect(logged).toEqual([boom]);
  });

  it.each([
    ...['cancelled', 'invalid-input', 'invalid-output', 'closed'].map((code) => [code, 1]),
    ...['not-cloneable', 'not-self-contained', 'unknown-task', 'too-large'].map((c) => [c, 1]),
    ...['timeout', 'thrown-value', 'dependency-failed', 'queue-full'].map((code) => [code, 2]),
    ...['worker-crashed', 'worker-start', 'remote-unavailable'].map((code) => [code, 2]),
  ])('gives an error with the code %s %i attempts', async (code, attempts) => {
    const main = vi.fn(throwing(new InvocableError(code, '')));
    start(main, { retry: { retries: 1, when: () => true } });
    await vi.runAllTimersAsync();
    expect(main).toHaveBeenCalledTimes(attempts);
  });

  it.each([undefined, 'key'])('stops at once on an abort during the pause', async (key) => {
    const [controller, main] = [new AbortController(), failing()];
    const retry = { retries: 9, delay: 60_000 };
    const operation = start(main, { key, retry, signal: controller.signal });
    await vi.advanceTimersByTimeAsync(10);
    controller.abort();
    expect(await errorOf(operation)).toMatchObject({ code: 'cancelled', lastError: 'failure 1' });
    expect([main.mock.calls.length, vi.getTimerCount()]).toEqual([1, 0]);
  });

  it('keeps its slot between attempts', async () => {
    const [run, log] = [starterIn({ concurrency: 1, retry: 1 }), []];
    for (const name of 'ab') run(() => err(log.push(name)));
    await vi.runAllTimersAsync();
    expect(log.join('')).toBe('aabb');
  });

  it('cannot starve a time limit, even with no delay', async () => {
    vi.useRealTimers();
    const operation = start(failing(), {
      retry: { retries: Infinity, delay: 0 },
      totalTimeout: 20,
    });
    expect((await errorOf(operation)).code).toBe('timeout');
  });
});

import { AsyncContext, defineCall, mapCalls } from 'invocables';
import { describe, expect, it, vi } from 'vitest';
import { recipe } from '../clients/rig.js';
import { throwing } from '../support/calls.js';
import { useFakeClock } from '../support/fake-clock.js';
import { hang } from '../support/time.js';

const { withFallback } = await recipe('fallback.ts', 'retry.md');
const { hedged } = await recipe('hedge.ts', 'retry.md');
const { withRetryBudget } = await recipe('retry-budget.ts', 'retry.md');
const { now, sleep, endsOf } = useFakeClock();
const down = new Error('down');

describe('the fallback', () => {
  const translating = (main, backup) =>
    withFallback(defineCall({ main, timeout: 100 }), defineCall({ main: backup }));

  it('asks the backup only when the primary has failed or timed out', async () => {
    const backup = vi.fn((text) => `${text} at ${now()}`);
    const calls = [() => 'primary', throwing(down), hang].map((main) =>
      translating(main, backup)('b'),
    );
    expect(await endsOf(calls)).toEqual(['primary', 'b at 0', 'b at 100']);
    expect(backup).toHaveBeenCalledTimes(2);
  });

  it('does not ask it after a cancellation', async () => {
    const backup = vi.fn();
    const call = translating(hang, backup)('b');
    await vi.advanceTimersByTimeAsync(10);
    call.cancel();
    expect([await endsOf([call]), backup.mock.calls]).toEqual([['cancelled'], []]);
  });
});

describe('the hedged read', () => {
  async function play(...replies) {
    const signals = [];
    const main = (_, { signal }) => replies[signals.push(signal) - 1]();
    const [end] = await endsOf([hedged(defineCall({ main }), 50)(7)]);
    return [end, signals.map(({ aborted }) => aborted)];
  }
  const after = (ms) => () => sleep(ms).then(now);

  it('sends no second request after a quick answer', async () => {
    expect(await play(after(10))).toEqual([10, [false]]);
  });

  it('takes the second answer, and aborts the first request', async () => {
    expect(await play(hang, after(10))).toEqual([60, [true, false]]);
  });

  it('fails only if both do', async () => {
    expect(await play(throwing(down), after(0))).toEqual([expect.any(Number), [false, false]]);
    expect(await play(throwing(down), throwing(down))).toEqual(['AggregateError', [false, false]]);
  });
});

it('the retry budget retries a rare failure, and adds a tenth to the load in an outage', async () => {
  const context = withRetryBudget(new AsyncContext());
  const main = vi.fn(() => 'up').mockImplementationOnce(throwing(down));
  const get = defineCall({ main, context });
  expect(await endsOf([get()])).toEqual(['up']);
  main.mockClear().mockImplementation(throwing(down));
  await endsOf([mapCalls(Array(1_000), get, { concurrency: 1, keepGoing: true })]);
  expect(main.mock.calls.length).toBeGreaterThan(1_095);
  expect(main.mock.calls.length).toBeLessThanOrEqual(1_110);
});

it.each([
  ['all', true, 6],
  ['only the first', false, 1],
])(
  "the manual's drain and close lets %s of a map's items finish if naming the context is %s",
  async (_, named, done) => {
    const context = new AsyncContext();
    const main = vi.fn(() => sleep(10));
    const options = {
      concurrency: 1,
      context: named ? context : undefined,
      onProgress: () => sleep(1),
    };
    const map = mapCalls(Array(6), defineCall({ main, context }), options);
    const ended = Promise.resolve(map);
    await vi.advanceTimersByTimeAsync(1);
    const closed = context.drain(10_000).then(() => context.close(0));
    await endsOf([ended]);
    await closed;
    expect(main).toHaveBeenCalledTimes(done);
  },
);

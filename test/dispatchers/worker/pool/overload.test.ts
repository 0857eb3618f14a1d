import { AsyncContext } from 'invocables';
import { WorkerPool } from 'invocables/worker';
import { expect, it, onTestFinished, vi } from 'vitest';
import { block, counters, recipe, release, usePool } from '../pools.js';

/**
 * Starts twenty calls of the manual's context, each of whose tasks takes 600 ms of fake time.
 * Returns how many had each outcome.
 */
async function overload(code) {
  const body = `${code.replace(/^import .*/gm, '')}; return { pool, context };`;
  const made = new Function('AsyncContext', 'WorkerPool', body)(AsyncContext, WorkerPool);
  const { pool, context } = made;
  onTestFinished(() => pool.close(0));
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => void vi.useRealTimers());

  const { call } = usePool();
  const cells = Array.from({ length: 20 }, () => counters(2));
  const calls = cells.map((own) => call(block, [own], { context, onError() {} }));
  // Which two tasks run next is not fixed, since the pool sends some ahead.
  const running = () =>
    [...cells.keys()].filter((i) => Atomics.load(cells[i], 0) && !calls[i].result);
  while (calls.some(({ result }) => !result)) {
    while (running().length < 2) await new Promise(setImmediate);
    const pair = running();
    vi.advanceTimersByTime(600);
    for (const i of pair) release(cells[i]);
    await Promise.all(pair.map((i) => calls[i]));
  }
  const counts = {};
  for (const result of await Promise.all(calls)) {
    const outcome = result.isOk() ? 'succeeded' : result.error.code;
    counts[outcome] = (counts[outcome] ?? 0) + 1;
  }
  return counts;
}

it("runs all that it has room for by the manual's recipe, and refuses the rest", async () => {
  expect(await overload(recipe('maxQueue'))).toEqual({ succeeded: 12, 'queue-full': 8 });
});

it('lets nearly all time out without concurrency, whatever maxQueue says', async () => {
  const code = recipe('maxQueue').replace('concurrency: threads,', '');
  expect(await overload(code)).toEqual({ succeeded: 2, timeout: 18 });
});

import { ok } from 'neverthrow';
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { heldMain, start, starterIn } from '../../support/calls.js';
import { errorOf } from '../../support/recorder.js';
import { hang } from '../../support/time.js';

let began;
beforeEach(() => void (vi.useFakeTimers(), (began = Date.now())));
afterEach(() => void vi.useRealTimers());

const now = () => Date.now() - began;
const taking = (ms) => () => new Promise((resolve) => setTimeout(resolve, ms, now()));
const valuesOf = async (...calls) => {
  await vi.runAllTimersAsync();
  return (await Promise.all(calls)).map(({ value, error }) => value ?? error.reason ?? error.code);
};

describe('delay', () => {
  it('holds Main without a slot, and counts towards totalTimeout only', async () => {
    const run = starterIn({ concurrency: 1 });
    const calls = [
      run(now, { delay: 100, timeout: 50 }),
      run(now, { delay: 100, totalTimeout: 50 }),
      run(now),
    ];
    expect(await valuesOf(...calls)).toEqual([100, 'timeout', 0]);
  });

  it('runs alongside the waits for a key and for dependencies', async () => {
    const run = starterIn();
    const first = run(taking(60), { key: 1 });
    const calls = [100, 30].map((delay) => run(now, { delay, after: first }));
    expect(await valuesOf(...calls, run(now, { delay: 100, key: 1, overlap: 'queue' }))).toEqual([
      100, 60, 100,
    ]);
  });

  it('is not waited for again by a retry, or by a call that joins', async () => {
    const [run, share] = [starterIn(), { key: 1, overlap: 'share' }];
    const flaky = ({ attempt }) => (attempt > 1 ? now() : Promise.reject(new Error()));
    const first = run(flaky, { ...share, delay: 10, retry: { retries: 1, delay: 5 } });
    expect(await valuesOf(first, run(hang, { ...share, delay: 500 }))).toEqual([15, 15]);
  });

  it('leaves no timer when the call is cancelled', async () => {
    for (const key of [undefined, 1]) start(hang, { delay: 9e6, key }).cancel();
    expect(vi.getTimerCount()).toBe(0);
  });

  it.each(['latest', 'trailing'])(
    'with %s is a debounce, in which every caller settles',
    async (overlap) => {
      const [run, calls] = [starterIn(), []];
      for (let i = 0; i < 3; i++) {
        calls.push(run(now, { key: 1, overlap, delay: 100 }));
        await vi.advanceTimersByTimeAsync(60);
      }
      expect(await valuesOf(...calls)).toEqual(['superseded', 'superseded', 220]);
    },
  );

  it.each([-1, NaN, '5'])('of %s is refused at once', (delay) => {
    expect(() => start(hang, { delay })).toThrow(/^delay must be/);
  });
});

describe("overlap: 'drop'", () => {
  it('cancels the newer call while an earlier one holds the key', async () => {
    const [run, drop] = [starterIn(), { key: 1, overlap: 'drop' }];
    const calls = [run(taking(10), drop), run(hang, drop)];
    expect(await valuesOf(...calls)).toEqual([0, 'superseded']);
    expect([calls[1].status, (await errorOf(calls[1])).message]).toEqual([
      'cancelled',
      expect.stringContaining('an earlier call'),
    ]);
    expect(await run(() => 'again', drop)).toEqual(ok('again'));
  });
});

describe("overlap: 'trailing'", () => {
  it('saves the last edit after the save that is running', async () => {
    const [run, saving, saved] = [starterIn(), heldMain(), []];
    const trailing = { key: 1, overlap: 'trailing' };
    const first = run(saving, trailing);
    const { signal } = await saving.begun;
    const joiner = run(hang, { key: 1, overlap: 'share' });
    const edits = ['b', 'c', 'd'].map((text) => run(() => (saved.push(text), text), trailing));
    await vi.runAllTimersAsync();
    expect([saved, signal.aborted]).toEqual([[], false]);
    saving.resolve('a');
    expect(await valuesOf(first, joiner, ...edits)).toEqual([
      'a',
      'a',
      'superseded',
      'superseded',
      'd',
    ]);
  });
});

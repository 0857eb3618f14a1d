import fc from 'fast-check';
import { waitAll } from 'invocables';
import { describe, expect, it } from 'vitest';
import { nextTurn, sleep } from '../../../support/time.js';
import { counters, MODES, usePool } from '../pools.js';

const SEED = Number(process.env.SEED ?? 20_261);
const RUNS = Number(process.env.RUNS ?? 6);

/** Counts its own execution in shared memory, then behaves as `kind` says. */
function perform(runs, index, kind) {
  Atomics.add(runs, index, 1);
  const rest = (ms) => Atomics.wait(runs, runs.length - 1, 0, ms);
  if (kind === 'long') rest(15);
  if (kind === 'throw') throw new Error(String(index));
  if (kind === 'crash') process.exit(9);
  if (kind === 'stuck') rest(Infinity);
  if (kind === 'function') return () => {};
  if (kind === 'text') return String(index);
  return kind === 'async' ? new Promise((done) => setImmediate(done, index)) : index;
}

const weighted = (weights) =>
  fc.oneof(
    ...Object.entries(weights).map(([name, weight]) => ({ arbitrary: fc.constant(name), weight })),
  );

const plan = fc.record({
  kind: weighted({
    short: 300,
    text: 100,
    async: 40,
    throw: 20,
    function: 5,
    long: 6,
    crash: 2,
    stuck: 1,
  }),
  cancel: weighted({ never: 85, now: 3, turn: 6, soon: 6 }),
  large: weighted({ no: 97, yes: 3 }),
});
const bursts = fc.array(fc.array(plan, { minLength: 100, maxLength: 300 }), {
  minLength: 2,
  maxLength: 3,
});

const FAILURES = { crash: 'worker-crashed', function: 'not-cloneable' };

describe.each(MODES)('a pool that sends tasks %s', (_, batching) => {
  it(
    'loses no call and runs none twice, among crashes and cancellations',
    async () => {
      const property = fc.asyncProperty(
        bursts,
        fc.integer({ min: 1, max: 3 }),
        async (drawn, maxThreads) => {
          const { pool, context, call, warmUp } = usePool(
            { maxThreads, terminateAfter: 30 },
            batching,
          );
          await warmUp();
          const plans = drawn.flat();
          const runs = counters(plans.length + 1);
          const calls = [];
          for (const burst of drawn) {
            for (const { kind, cancel, large } of burst) {
              const args = [runs, calls.length, kind, large === 'yes' ? 'x'.repeat(5000) : ''];
              const operation = call(perform, args, kind === 'stuck' ? { timeout: 150 } : {});
              calls.push(operation);
              if (cancel === 'now') operation.cancel();
              if (cancel === 'turn') void nextTurn().then(() => operation.cancel());
              if (cancel === 'soon') void sleep(calls.length % 20).then(() => operation.cancel());
            }
            await sleep(10);
          }
          expect(await waitAll(calls, 20_000)).toBe(true);
          expect(context.pending).toBe(0);
          await pool.close();

          plans.forEach(({ kind, cancel }, index) => {
            const { status, result } = calls[index];
            const outcome = result.isOk()
              ? result.value
              : (result.error.code ?? result.error.message);
            if (cancel === 'now') return expect([status, runs[index]]).toEqual(['cancelled', 0]);
            if (status === 'cancelled' || kind === 'stuck') {
              expect(outcome).toBe(status === 'cancelled' ? 'cancelled' : 'timeout');
              return expect(runs[index]).toBeLessThanOrEqual(1);
            }
            const expected = ['throw', 'text'].includes(kind)
              ? String(index)
              : (FAILURES[kind] ?? index);
            expect([kind, outcome, runs[index]]).toEqual([kind, expected, 1]);
          });
        },
      );
      // Threads race, so a failure would not shrink to the same one.
      await fc.assert(property, { seed: SEED, numRuns: RUNS, endOnFailure: true });
    },
    30_000 * RUNS,
  );
});

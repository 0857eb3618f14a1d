// `npm test` plays a few thousand calls, and `npm run test:model` a million. MODEL_SEED sets the seed.
import assert from 'node:assert/strict';
import { getEventListeners } from 'node:events';
import fc from 'fast-check';
import { expect, it, onTestFinished, vi } from 'vitest';
import { scenario } from './scenario.js';
import { World } from './world.js';

const CALLS = import.meta.env.MODE === 'million' ? 1_000_000 : 8_000;
const SEED = Number(process.env.MODEL_SEED ?? 1);

function checkCall({ events, operation, result, seen, thrown, reported, cancelled, runs, plan }) {
  assert.ok(result, `the call never settled: ${events.join()}`);
  const phase = result.isOk() ? 'onSuccess' : 'onError';
  const fromPhases = events.slice(events.indexOf(`hook ${phase}`));
  const isOnce = (event) => !/main|onProgress|onRetry|onHandlerError/.test(event);
  const sequence = [`hook ${phase}`, phase, 'onFinally', 'hook onFinally', 'settled'];
  assert.deepEqual(events.filter(isOnce), ['hook onStart', ...sequence]);
  assert.ok(!fromPhases.some((event) => /onProgress|onRetry/.test(event)), events.join());

  assert.equal(seen[phase], result.isOk() ? result.value : result.error);
  assert.equal(seen.onFinally, result);
  assert.equal(operation.status === 'succeeded', result.isOk());
  if (cancelled) assert.deepEqual([operation.status, result.error.reason], ['cancelled', 'cancel']);
  if (result.isOk()) assert.ok(plan.isAction || plan.output !== 'invalid');
  assert.ok(runs.every(({ ended }) => ended));

  const fromHandlers = (errors) => errors.filter((error) => error.phase !== 'retry');
  assert.deepEqual(fromHandlers(operation.handlerErrors), thrown);
  assert.deepEqual(fromHandlers(reported), thrown);
}

function checkWorld({ faults, traces, contexts, controllers, strayTimers }) {
  assert.deepEqual(faults, []);
  traces.forEach(checkCall);
  for (const { context } of contexts) assert.equal(context.pending, 0, 'a call is still pending');
  assert.equal(strayTimers, 0, 'a timer outlived its call');
  for (const { signal } of controllers) {
    assert.equal(getEventListeners(signal, 'abort').length, 0, 'a listener is left');
  }
}

it(`keeps every promise over ${CALLS} random calls`, { timeout: CALLS * 10 }, async () => {
  const [rejections, endings] = [[], {}];
  const onRejection = (reason) => rejections.push(reason);
  const { error } = console;
  process.on('unhandledRejection', onRejection);
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  // No spy, which would keep every call.
  console.error = () => {};
  onTestFinished(() => {
    console.error = error;
    vi.useRealTimers();
    process.off('unhandledRejection', onRejection);
  });

  let calls = 0;
  const property = fc.asyncProperty(scenario, async (plan) => {
    const world = new World(plan);
    await world.play();
    assert.deepEqual(rejections.splice(0), [], 'a rejection was not handled');
    checkWorld(world);
    calls += world.traces.length;
    for (const { result } of world.traces) {
      const { reason, code } = result.error ?? { code: 'success' };
      const ending = reason ? `cancelled: ${reason}` : (code ?? "Main's error");
      endings[ending] = (endings[ending] ?? 0) + 1;
    }
  });
  for (let seed = SEED; calls < CALLS; seed++) await fc.assert(property, { seed, numRuns: 200 });

  if (CALLS >= 1_000_000) console.log(`${calls} calls ended in:`, endings);
  // The mix is worth little unless it reaches every way that a call can end.
  expect(Object.keys(endings).sort()).toEqual([
    "Main's error",
    ...['cancel', 'closed', 'signal', 'superseded'].map((reason) => `cancelled: ${reason}`),
    ...['closed', 'dependency-failed', 'invalid-input', 'invalid-output', 'queue-full'],
    ...['success', 'thrown-value', 'timeout'],
  ]);
});

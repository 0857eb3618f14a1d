// Whether ten times the calls take ten times as long, and whether finished calls leave memory behind.
import assert from 'node:assert/strict';
import { AsyncContext, AsyncFunction, waitAll } from 'invocables';
import { elapsed, times } from '../timing.js';

export const rounds = 3;

const [FEW, MANY] = [100_000, 1_000_000];
// Linear growth gives 1× the time for each call, and quadratic 10×. A larger heap adds a little.
const LINEAR = 2;

const ignore = () => {};

async function queueWith(count, priorityOf) {
  const context = new AsyncContext({ concurrency: 1 });
  let ran = 0;
  const main = () => ran++;
  for (let i = 0; i < count; i++) AsyncFunction.start({ main, context, priority: priorityOf(i) });
  await context.drain();
  assert.equal(ran, count);
}

const workloads = {
  async 'a concurrency: 1 queue'(count) {
    const context = new AsyncContext({ concurrency: 1 });
    let ran = 0;
    const main = () => ran++;
    for (let i = 0; i < count; i++) AsyncFunction.start({ main, context });
    await context.drain();
    assert.equal(ran, count);
  },

  'a queue with five priorities': (count) => queueWith(count, (i) => ((i * 7) % 5) - 2),

  'a queue where every priority differs': (count) => queueWith(count, (i) => Math.sin(i)),

  async 'a chain, a tenth as long, whose calls each call into another limited context'(count) {
    const [context, other] = [1, 1].map((concurrency) => new AsyncContext({ concurrency }));
    let ran = 0;
    const nest = (left, parent) =>
      AsyncFunction.start({
        async main(scope) {
          await AsyncFunction.start({ main: () => ran++, parent: scope, context: other });
          if (left > 1) await nest(left - 1, scope);
        },
        parent,
        context,
      });
    // A tenth as many, since each link is two calls and they are all pending at once.
    await nest(count / 10);
    assert.equal(ran, count / 10);
  },

  async 'an after chain'(count) {
    let [ran, last] = [0];
    const main = () => ++ran;
    for (let i = 0; i < count; i++) last = AsyncFunction.start({ main, after: last });
    assert.equal(await last.orThrow(), count);
  },

  async "'share' behind joiners that wait"(count) {
    let release;
    const after = AsyncFunction.start(() => new Promise((resolve) => (release = resolve)));
    const share = { main: ignore, key: 1, overlap: 'share' };
    const first = AsyncFunction.start(share);
    for (let i = 0; i < count / 2; i++) AsyncFunction.start({ ...share, after });
    await first;
    for (let i = 0; i < count / 2; i++) AsyncFunction.start(share);
    release();
    assert.ok(await AsyncContext.default.drain());
  },

  async waitAll(count) {
    const operations = Array.from({ length: count }, () => AsyncFunction.start(ignore));
    assert.ok(await waitAll(operations));
    assert.equal(operations.at(-1).status, 'succeeded');
  },

  async 'cancelling all that is queued'(count) {
    const context = new AsyncContext({ concurrency: 1 });
    let cancelled = 0;
    const options = { main: assert.fail, onError: () => cancelled++, context };
    const operations = Array.from({ length: count }, () => AsyncFunction.start(options));
    // From the middle outwards, so that a queue which is fast only at its ends would show.
    for (let i = 0; i < count / 2; i++) {
      operations[count / 2 + i].cancel();
      operations[count / 2 - 1 - i].cancel();
    }
    await context.drain();
    assert.equal(cancelled, count);
  },
};

async function growthOf(workload) {
  const time = (count) => (globalThis.gc(), elapsed(() => workload(count)));
  await time(FEW / 5);
  return { few: await time(FEW), many: await time(MANY) };
}

/** The bytes that a million calls leave behind, in a context and on a signal that both live on. */
async function heapGrowth() {
  const heapUsed = () => (globalThis.gc(), process.memoryUsage().heapUsed);
  const context = new AsyncContext({ concurrency: 100, hooks: { onFinally: ignore } });
  const { signal } = new AbortController();
  const mixes = [{}, { signal }, { timeout: 60_000, retry: 1 }, { onProgress: ignore }];
  const before = heapUsed();
  for (let i = 1, last; i <= MANY; i++) {
    const mix = i % 10 ? mixes[i % 4] : { key: i, after: last };
    last = AsyncFunction.start({ main: ignore, context, ...mix });
    if (i % 1_000 === 0) await context.drain();
  }
  const bytes = heapUsed() - before;
  assert.deepEqual([context.pending, signal.aborted], [0, false]);
  return bytes;
}

export const contestants = {
  ...Object.fromEntries(
    Object.entries(workloads).map(([name, run]) => [name, () => growthOf(run)]),
  ),
  heap: heapGrowth,
};

export function report({ heap, ...growths }) {
  const ms = (time) => `${Math.round(time).toLocaleString('en')} ms`;
  const rows = Object.entries(growths).map(([name, { few, many }]) => {
    const perCall = many / MANY / (few / FEW);
    const figure = `${ms(few)}, then ${ms(many)}: ${times(perCall)} a call`;
    return [`${name}, 100,000 then 1,000,000`, figure, `at most ${LINEAR}×`, perCall <= LINEAR];
  });
  const megabytes = heap / 1e6;
  const figure = `${megabytes.toFixed(2)} MB`;
  return [...rows, ['heap growth after 1,000,000 calls', figure, 'at most 5 MB', megabytes <= 5]];
}

// Each scenario runs in the page, and returns what browser.test.ts checks.
import {
  AsyncContext,
  AsyncFunction,
  InvocableFunction0,
  InvocableFunction1,
  InvocableFunction2,
  callScope,
  registerError,
} from 'invocables';
import { WorkerPool, transfer } from 'invocables/worker';
import { Refused, tasks } from './tasks.js';

registerError(Refused, 'Refused');

const pool = new WorkerPool({
  worker: () => new Worker(new URL('./worker.js', import.meta.url), { type: 'module' }),
  maxThreads: 2,
  terminateAfter: 20,
});

function call(dispatcher, fn, args = [], options = {}) {
  const Binder = [InvocableFunction0, InvocableFunction1, InvocableFunction2][args.length];
  const context = new AsyncContext({ dispatcher });
  return AsyncFunction.start({ main: new Binder(fn, ...args), context, ...options });
}

const outcome = (operation) =>
  operation.match(
    (value) => value,
    (error) => error.code ?? error,
  );
const burst = (length) =>
  Promise.all(Array.from({ length }, (_, i) => outcome(call(pool, tasks.add, [i, 1]))));

window.scenarios = {
  async inline() {
    const outside = Math.random();
    function factorial(n) {
      return n ? n * factorial(n - 1) : 1;
    }
    return [
      await outcome(call('worker', factorial, [5])),
      await outcome(call('worker', async () => typeof document)),
      await outcome(call('worker', () => outside)),
    ];
  },

  async named() {
    const reports = [];
    const onProgress = (n) => reports.push(n);
    const bytes = new Uint8Array([0, 55]);
    const { error } = await call(pool, tasks.refuse);
    return {
      where: await outcome(call(pool, tasks.where)),
      error: [
        error instanceof Refused,
        error.code,
        error.message,
        error.cause instanceof TypeError,
      ],
      declined: await outcome(call(pool, tasks.decline)),
      progress: [await outcome(call(pool, tasks.count, [3, callScope], { onProgress })), reports],
      moved: [
        [...(await outcome(call(pool, tasks.invert, [transfer(bytes, [bytes.buffer])])))],
        bytes.length,
      ],
    };
  },

  async faults() {
    const spinning = call(pool, tasks.spin, [callScope], { onProgress: () => spinning.cancel() });
    const before = burst(1000);
    const faulty = [tasks.returnFunction, tasks.throwLater, tasks.quit].map((task) =>
      call(pool, task),
    );
    const after = burst(1000);
    return {
      codes: await Promise.all([spinning, ...faulty].map(outcome)),
      wrong: [await before, await after].flatMap((sums) => sums.filter((sum, i) => sum !== i + 1)),
    };
  },

  async start() {
    const broken = () =>
      new Worker(new URL('./broken-worker.js', import.meta.url), { type: 'module' });
    const errors = [];
    for (const worker of [broken, '/absent.js']) {
      errors.push((await call(new WorkerPool({ worker }), tasks.where)).error);
    }
    return errors.map(({ code, message }) => `${code}: ${message}`);
  },

  /** How many of twenty tasks run while the page is blocked: more than two only if sent ahead. */
  async sentAhead() {
    await burst(2000);
    const cells = new Int32Array(new SharedArrayBuffer(4));
    const calls = Array.from({ length: 20 }, () => call(pool, tasks.tick, [cells]));
    for (let i = 0; i < 5; i++) await Promise.resolve();
    for (const end = performance.now() + 200; performance.now() < end;);
    const ran = Atomics.load(cells, 0);
    await Promise.all(calls);
    return ran;
  },

  async macrotasks() {
    const order = [];
    await Promise.all(['macrotask', 'microtask'].map((name) => call(name, () => order.push(name))));
    return order;
  },
};

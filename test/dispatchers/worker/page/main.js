// Each scenario runs in the page, and returns what browser.test.ts checks.
import {
  AsyncAction,
  AsyncContext,
  InvocableFunction1,
  callScope,
  registerError,
  remoteTasks,
  streamCall,
} from 'invocables';
import { WorkerPool, transfer } from 'invocables/worker';
import { call, firstCalls } from './calls.js';
import { Refused, tasks } from './tasks.js';

registerError(Refused, 'Refused');

const worker = () => new Worker(new URL('./worker.js', import.meta.url), { type: 'module' });
const pool = new WorkerPool({ worker, maxThreads: 2, terminateAfter: 20 });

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

  /** For each dispatcher: how many items a loop got, and how it ended. */
  async streams() {
    async function* cutAt(length) {
      for (let n = 1; n <= length; n++) yield n;
      throw new RangeError('cut');
    }
    const silentAfterOne = () => new ReadableStream({ start: (to) => to.enqueue(1) });
    const seven = () => new ReadableStream({ start: (to) => (to.enqueue(7), to.close()) });
    const read = async (stream, last) => {
      let count = 0;
      try {
        for await (count of stream) if (count === last) break;
        return `${count} ended`;
      } catch (error) {
        return `${count} ${error.code ?? error.message}`;
      }
    };
    const ends = [];
    for (const dispatcher of ['microtask', 'worker']) {
      const context = new AsyncContext({ dispatcher });
      ends.push([
        await read(streamCall(cutAt, [100], { context })),
        await read(streamCall(cutAt, [100], { context }), 20),
        await read(streamCall(silentAfterOne, [], { context, itemTimeout: 30 })),
        await read(streamCall(seven, [], { context })),
      ]);
    }
    return ends;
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

  start: () =>
    firstCalls([
      () => new Worker(new URL('./broken-worker.js', import.meta.url), { type: 'module' }),
      '/absent.js',
      () => new Worker(new URL('./rejecting-worker.js', import.meta.url), { type: 'module' }),
      () =>
        new Worker(new URL('./rejecting-worker.js', import.meta.url), {
          type: 'module',
          name: 'harmless',
        }),
    ]),

  async ready() {
    const warm = new WorkerPool({ worker, minThreads: 2, maxThreads: 2 });
    await warm.ready();
    const broken = new WorkerPool({ worker: '/absent.js', minThreads: 1 });
    return [
      await outcome(call(warm, tasks.add, [1, 2])),
      await broken.ready().catch(({ code }) => code),
    ];
  },

  /** The address of a worker that was named by a relative path before the page's address changed. */
  async relativePath() {
    const moved = new WorkerPool({ worker: 'absent.js' });
    history.pushState(null, '', '/elsewhere/page');
    let asked;
    window.Worker = class extends Worker {
      constructor(url, options) {
        super(url, options);
        asked = new URL(url, location.href).pathname;
      }
    };
    await call(moved, tasks.where);
    return asked;
  },

  async values() {
    await burst(2000);
    const numbers = [1, 2, 3];
    const lengths = Array.from({ length: 500 }, () => outcome(call(pool, tasks.pop, [numbers])));

    const frame = { bytes: new Uint8Array(8) };
    const sizes = [await outcome(call(pool, tasks.size, [transfer(frame, [frame.bytes.buffer])]))];
    frame.bytes = new Uint8Array(4);
    sizes.push(await outcome(call(pool, tasks.size, [frame])), frame.bytes.length);
    const twice = [1, 2].map(() => call(pool, tasks.size, [transfer(frame, [frame.bytes.buffer])]));

    const context = new AsyncContext({ dispatcher: pool });
    return {
      popped: [...new Set(await Promise.all(lengths))],
      sizes,
      twice: await Promise.all(twice.map(outcome)),
      action: (await AsyncAction.start({ main: tasks.returnFunction, context })).isOk(),
      url: await outcome(call(pool, tasks.size, [new URL(location.href)])),
    };
  },

  /** An inline function whose import throws a ReferenceError about a name that it too has. */
  async faultyImport() {
    const library = new Blob(['export const read = () => config.port;'], {
      type: 'text/javascript',
    });
    // Made from text, which a bundler leaves alone.
    const main = new Function('config', 'return import(config).then(({ read }) => read())');
    return (await call('worker', main, [URL.createObjectURL(library)])).error.name;
  },

  /** Fetches a path inline: as it is, and by the manual's recipe, which is given as text. */
  async fetchInline(recipe) {
    const { load, loadFrom } = new Function(
      'InvocableFunction1',
      `${recipe}; return { load, loadFrom };`,
    )(InvocableFunction1);
    const { error } = await call('worker', load, ['/prices.json']);
    return [
      error.name,
      await outcome(call('worker', load, [], { main: loadFrom('/prices.json') })),
    ];
  },

  /** Needs the pool's timers and its clock, for a page that has faked them. */
  async housekeeping() {
    let retired;
    const ended = new Promise((resolve) => (retired = resolve));
    const single = new WorkerPool({ worker, maxThreads: 1, terminateAfter: 20 });
    const spinning = call(single, tasks.spin, [callScope], { onProgress: () => spinning.cancel() });
    const seen = [await outcome(spinning), await outcome(call(single, tasks.add, [1, 2]))];
    const watchedWorker = () => Object.assign(worker(), { terminate: retired });
    await call(new WorkerPool({ worker: watchedWorker, idleTimeout: 100 }), tasks.where);
    await ended;
    return [...seen, (await burst(500)).at(-1)];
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

  /** What onError gets from a thread's onClose, when the thread retires and when its pool closes. */
  async closing() {
    const errors = [];
    let onError;
    const retired = new Promise((resolve) => (onError = (error) => resolve(errors.push(error))));
    const closingWorker = () =>
      new Worker(new URL('./closing-worker.js', import.meta.url), { type: 'module' });
    const own = new WorkerPool({ worker: closingWorker, idleTimeout: 200, onError });
    await call(own, tasks.add, [1, 2]);
    await retired;
    const nested = await outcome(call(own, remoteTasks().nestedThreads));
    await own.close();
    return [nested, ...errors.map(({ message }) => message)];
  },

  async macrotasks() {
    const order = [];
    await Promise.all(['macrotask', 'microtask'].map((name) => call(name, () => order.push(name))));
    return order;
  },
};

import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Worker } from 'node:worker_threads';
import { transformSync } from 'esbuild';
import { AsyncContext, AsyncFunction, InvocableFunction0, InvocableFunction1 } from 'invocables';
import { InvocableFunction2, InvocableFunction3, InvocableFunction4 } from 'invocables';
import { WorkerPool } from 'invocables/worker';
import { onTestFinished, vi } from 'vitest';
import { readPages } from '../../support/manual.js';
import { ROOT } from '../../support/programs.js';
import { tasks } from './fixtures/tasks.js';

export const fixture = (name) => new URL(`./fixtures/${name}`, import.meta.url);

/** Both ways of sending tasks. A pool batches wherever it finds SharedArrayBuffer. */
export const MODES = [
  ['in batches', true],
  ['one at a time', false],
];

export function newPool(options = {}, batching = true) {
  if (!batching) vi.stubGlobal('SharedArrayBuffer', undefined);
  try {
    return new WorkerPool(options);
  } finally {
    vi.unstubAllGlobals();
  }
}

const BINDERS = [
  InvocableFunction0,
  InvocableFunction1,
  InvocableFunction2,
  InvocableFunction3,
  InvocableFunction4,
];

/** A pool that closes with the test, and `call(fn, args, options)` to start calls on it. */
export function usePool(options = {}, batching = true) {
  const pool = newPool(options, batching);
  onTestFinished(() => pool.close(0));
  const context = new AsyncContext({ dispatcher: pool, hooks: { onError() {} } });
  const call = (fn, args = [], rest = {}) =>
    AsyncFunction.start({ main: new BINDERS[args.length](fn, ...args), context, ...rest });

  /** Starts `threads` threads and shows them tiny tasks, after which the pool sends ahead. */
  async function warmUp(threads = options.maxThreads) {
    const arrived = counters(1);
    const meet = (cells, count) => {
      Atomics.add(cells, 0, 1);
      while (Atomics.load(cells, 0) < count) Atomics.wait(cells, 0, Atomics.load(cells, 0), 1);
    };
    await Promise.all(Array.from({ length: threads }, () => call(meet, [arrived, threads])));
    await Promise.all(Array.from({ length: 500 }, () => call(() => {})));
  }
  return { pool, context, call, warmUp };
}

/** A `worker` option that keeps the threads that it made. */
export function watched(make = () => new Worker(fixture('worker.js'))) {
  const threads = [];
  const worker = () => threads[threads.push(make()) - 1];
  return { worker, threads, alive: () => threads.filter((one) => one.threadId !== -1).length };
}

/** How a script for `runModule` begins. It has `call(pool, fn, args, options)`. */
export const SCRIPT_HEAD = `
  const core = await import('invocables');
  const { WorkerPool, serveTasks, transfer } = await import('invocables/worker');
  const call = (dispatcher, fn, args = [], options = {}) => core.AsyncFunction.start({
    main: new core['InvocableFunction' + args.length](fn, ...args),
    context: new core.AsyncContext({ dispatcher }),
    ...options,
  });`;

/** The sample in docs/threads.md that holds `text`, as JavaScript. */
export function recipe(text) {
  const manual = readPages('threads.md');
  const samples = [...manual.matchAll(/```ts\n(.*?)```/gs)].map(([, code]) => code);
  return transformSync(
    samples.find((code) => code.includes(text)),
    { loader: 'ts' },
  ).code;
}

/** A folder that is removed after the test. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'invocables-pool-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}

/**
 * Writes files into a new folder, where they can import `invocables` and pino, and returns the
 * folder's URL.
 */
export function writeFiles(files) {
  const folder = scratchFolder();
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(ROOT, join(folder, 'node_modules/invocables'), 'junction');
  symlinkSync(join(ROOT, 'node_modules/pino'), join(folder, 'node_modules/pino'), 'junction');
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  return pathToFileURL(`${realpathSync(folder)}/`);
}

/** The URL of a new ES module with this text. */
export const writeModule = (text) => new URL('module.mjs', writeFiles({ 'module.mjs': text }));

export const counters = (length) => new Int32Array(new SharedArrayBuffer(4 * length));

/** An inline Main that sets cell 0, then blocks its thread until cell 1 is set. */
export function block(cells) {
  Atomics.store(cells, 0, 1);
  Atomics.wait(cells, 1, 0);
  return 'released';
}

export const begun = (cells) =>
  vi.waitUntil(() => Atomics.load(cells, 0), { timeout: 20_000, interval: 2 });

export function release(cells) {
  Atomics.store(cells, 1, 1);
  Atomics.notify(cells, 1);
}

export const threadId = async () => (await import('node:worker_threads')).threadId;

/** The value as it comes back from a thread. */
export const roundTrip = (value) =>
  usePool({ worker: fixture('worker.js') })
    .call(tasks.echo, [{ value }])
    .orThrow()
    .then((back) => back.value);

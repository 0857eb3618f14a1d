/// <reference lib="esnext.disposable" preserve="true" />
import { checkCount, checkNumber, isObject, mustBe, type Check } from '../check-options.js';
import { AsyncContext, dispatcherOf, START_CHECKS } from '../context/index.js';
import type { Dispatcher } from '../job/dispatcher.js';
import { isRemoteTasks, type Tasks } from '../tasks/define-tasks.js';
import { createQueueSettings, type QueueOptions } from './options/queue-options.js';
import { Server } from './server/server.js';

/**
 * The options of {@link serveQueue}.
 *
 * @example
 * ```ts
 * const options: ServeQueueOptions = { queue: 'mail', connection: 'redis://cache', concurrency: 8 };
 * ```
 */
export interface ServeQueueOptions extends QueueOptions {
  /** How many jobs this server runs at once. 1 by default. */
  concurrency?: number | undefined;
  /**
   * Where the tasks run; on the server's own thread by default. Give it a `WorkerPool` for CPU
   * work, which would keep the server from renewing its locks. The server does not close it. If it
   * is closed first, its jobs go back on the queue and the server closes too.
   */
  dispatcher?: Dispatcher | undefined;
  /**
   * The context in which each job runs as a call: its hooks, interceptors, limits, time limits and
   * `retry` apply, and its dispatcher takes the place of `dispatcher`. The server does not close
   * it. If it is closed first, its jobs go back on the queue and the server closes too.
   */
  context?: AsyncContext | undefined;
  /**
   * Milliseconds for which a job's lock lasts unless it is renewed. The job of a dead server runs
   * again after one to two of these. 30,000 by default.
   */
  lockDuration?: number | undefined;
  /**
   * How often a job may run again for that reason before it fails with `worker-crashed`. 1 by
   * default.
   */
  maxStalledCount?: number | undefined;
}

/**
 * A running {@link serveQueue}. It keeps the process alive until it is closed.
 *
 * @example
 * ```ts
 * const stopOnSignal = (server: QueueServer) => process.once('SIGTERM', () => server.close(25_000));
 * ```
 */
export interface QueueServer {
  /**
   * Takes no more jobs, lets the running ones finish, and disconnects.
   *
   * @param ms How many milliseconds the running jobs get. A job that takes longer is aborted, gets
   *   up to a second to clean up, and is put back for another server. There is no limit by
   *   default.
   * @returns A promise that resolves when the server has disconnected.
   */
  close(ms?: number): Promise<void>;
  /** `close()`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void>;
}

const SERVER_CHECKS: Record<Exclude<keyof ServeQueueOptions, keyof QueueOptions>, Check> = {
  concurrency: checkNumber('a whole number from 1 up', (n) => Number.isSafeInteger(n) && n >= 1),
  dispatcher(dispatcher, name) {
    const right = isObject(dispatcher) && typeof dispatcher.dispatch === 'function';
    mustBe(right, name, 'a WorkerPool or another Dispatcher', dispatcher);
  },
  context: START_CHECKS.context,
  // BullMQ gives it to setTimeout as it is.
  lockDuration: checkNumber(
    'a whole number of milliseconds from 1 to 2147483647',
    (ms) => Number.isInteger(ms) && ms >= 1 && ms < 2 ** 31,
  ),
  maxStalledCount: checkCount(0),
};

/**
 * Runs the jobs that a `QueueDispatcher` sends to this queue. Any number of processes may serve
 * one queue. It connects in the background, and again whenever Redis comes back.
 *
 * @param tasks The named tasks, as `defineTasks` returns them.
 * @param options The queue's name, the address of Redis, and how and where the jobs run.
 * @returns The server, which keeps the process alive until you close it.
 * @example
 * ```ts
 * const tasks = defineTasks({ add: (a: number, b: number) => a + b });
 * const server = serveQueue(tasks, { queue: 'sums', connection: 'redis://127.0.0.1:6379' });
 * process.once('SIGTERM', () => server.close());
 * ```
 */
export function serveQueue<T extends Tasks<T>>(tasks: T, options: ServeQueueOptions): QueueServer {
  mustBe(isObject(tasks), "serveQueue's first argument", 'what defineTasks returned', tasks);
  if (isRemoteTasks(tasks)) {
    throw new TypeError('remoteTasks() has no code to serve. Pass what defineTasks returned.');
  }
  const settings = createQueueSettings(options, 'serveQueue', SERVER_CHECKS);
  if (options.context && options.dispatcher) {
    throw new TypeError(
      'serveQueue takes context or dispatcher. Give the dispatcher to the context.',
    );
  }
  const context = options.context ?? new AsyncContext();
  return new Server(tasks, {
    ...settings,
    maxRetention: options.retention ?? Infinity,
    concurrency: options.concurrency ?? 1,
    context,
    dispatcher: options.dispatcher ?? dispatcherOf(context),
    lockDuration: options.lockDuration ?? 30_000,
    maxStalledCount: options.maxStalledCount ?? 1,
    onError:
      options.onError ??
      (({ message }) => console.error(`invocables: serving "${settings.queue}": ${message}`)),
  });
}

/// <reference lib="esnext.disposable" preserve="true" />
import {
  checkCount,
  checkDuration,
  checkOptions,
  isObject,
  mustBe,
  type Check,
} from '../../check-options.js';
import { InvocableError } from '../../errors.js';
import { timeLimit } from '../../primitives/wait-for.js';
import type { Dispatcher, Job } from '../dispatcher.js';
import { currentPlatform } from './platforms/current.js';
import type { Platform } from './platforms/platform.js';
import { Scheduler } from './pool/scheduler.js';
import { checkResourceLimits, type ResourceLimits } from './platforms/resource-limits.js';
import { INLINE_SCRIPT } from './thread/inline-script.js';

/**
 * The options of a {@link WorkerPool}.
 *
 * @example
 * ```ts
 * const options: WorkerPoolOptions = { maxThreads: 2, idleTimeout: 5_000 };
 * ```
 */
export interface WorkerPoolOptions {
  /**
   * The module that calls `serveTasks`, as a URL or a path; or, for a bundler, a function that
   * returns a new `Worker` of it. Without this, every Main is sent as source.
   */
  worker?: URL | string | (() => Record<'terminate', () => unknown>) | undefined;
  /** The most threads at once. By default the number of cores. */
  maxThreads?: number | undefined;
  /** Milliseconds after which an idle thread ends. 30,000 by default. */
  idleTimeout?: number | undefined;
  /** Milliseconds that an aborted task may run on before its thread is replaced. 1,000 by default. */
  terminateAfter?: number | undefined;
  /** Milliseconds that a new thread has to call `serveTasks`. 10,000 by default. */
  startTimeout?: number | undefined;
  /** Memory limits for each thread. Browsers have none, and ignore this. */
  resourceLimits?: ResourceLimits | undefined;
}

const POOL_CHECKS: Record<keyof WorkerPoolOptions, Check> = {
  worker(worker, name) {
    const right =
      typeof worker === 'string' || typeof worker === 'function' || worker instanceof URL;
    mustBe(right, name, 'a URL, a path or a function that returns a new Worker', worker);
  },
  maxThreads: checkCount(1),
  idleTimeout: checkDuration,
  terminateAfter: checkDuration,
  startTimeout: checkDuration,
  resourceLimits: checkResourceLimits,
};

function workerFactory(platform: Platform, options: WorkerPoolOptions): () => object {
  const { worker, resourceLimits } = options;
  if (typeof worker !== 'function') {
    const entry = worker == null ? { script: INLINE_SCRIPT } : { module: worker };
    return () => platform.spawn(entry, resourceLimits ?? undefined);
  }
  if (resourceLimits) {
    throw new TypeError('With a function as worker, pass resourceLimits to its new Worker().');
  }
  return () => {
    const made: unknown = worker();
    const isWorker = isObject(made) && typeof made.terminate === 'function';
    mustBe(isWorker, 'What the worker function returns', 'a new Worker', made);
    return made as object;
  };
}

/**
 * A dispatcher that runs Main on other threads: `worker_threads` in Node, Web Workers in a browser.
 * Threads start on demand, and an idle pool never keeps a process alive.
 *
 * @example
 * ```ts
 * await using pool = new WorkerPool({ maxThreads: 2 });
 * const square = await AsyncFunction.start({
 *   main: new InvocableFunction1((n: number) => n * n, 12),
 *   context: new AsyncContext({ dispatcher: pool }),
 * });
 * ```
 */
export class WorkerPool implements Dispatcher {
  /** What hooks see as `call.dispatcher`. */
  readonly name: string = 'worker';
  readonly #scheduler: Scheduler;
  #closed = false;

  /** Makes a pool, and no thread yet. A wrong option throws an error that names it. */
  constructor(options: WorkerPoolOptions = {}) {
    checkOptions(options, POOL_CHECKS, 'WorkerPool');
    const platform = currentPlatform();
    this.#scheduler = new Scheduler({
      platform,
      createWorker: workerFactory(platform, options),
      served: options.worker != null,
      batches: platform.canBatch(),
      maxThreads: options.maxThreads ?? platform.cores(),
      idleTimeout: options.idleTimeout ?? 30_000,
      terminateAfter: options.terminateAfter ?? 1_000,
      startTimeout: options.startTimeout ?? 10_000,
    });
  }

  /** Takes a job from a context. Start calls with `AsyncFunction.start` rather than with this. */
  dispatch(job: Job): void {
    if (!this.#closed) return this.#scheduler.add(job);
    job.reject(new InvocableError('closed', 'The pool is closed. Start the call on an open one.'));
  }

  /**
   * Fails new calls with `closed`, cancels those still running after `ms`, then ends the threads.
   */
  close(ms?: number): Promise<void> {
    const limit = timeLimit(ms);
    // A call that was started just before this reaches the pool a microtask later, and is let in.
    return Promise.resolve().then(async () => {
      this.#closed = true;
      if (limit > 0) await this.#scheduler.drain(limit);
      await this.#scheduler.stop();
    });
  }

  /** `close()`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

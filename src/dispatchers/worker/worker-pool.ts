/// <reference lib="esnext.disposable" preserve="true" />
import type { Dispatcher, Job } from '../../job/dispatcher.js';
import { timeLimit } from '../../primitives/wait-for.js';
import { readOptions, type WorkerPoolOptions } from './pool-options.js';
import { closedError } from './pool/pool-errors.js';
import type { PoolStats } from './pool/pool-stats.js';
import { Scheduler } from './pool/scheduler.js';
import { StreamJob } from './pool/stream-job.js';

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
  readonly name: string;
  readonly #scheduler: Scheduler;
  #closed = false;

  /**
   * Makes a pool, and starts its `minThreads`. A wrong option throws an error that names it.
   *
   * @param options The worker module, the number of threads, and their time limits.
   */
  constructor(options: WorkerPoolOptions = {}) {
    this.#scheduler = new Scheduler(readOptions(options));
    this.name = options.name ?? 'worker';
  }

  /**
   * How many threads the pool has now, how many of them are busy, and how many calls wait.
   *
   * @example
   * ```ts
   * const { threads, busy, waiting } = new WorkerPool().stats;
   * ```
   */
  get stats(): PoolStats {
    return this.#scheduler.stats;
  }

  /**
   * Waits until `minThreads` threads can take tasks.
   *
   * @returns A promise that rejects with `worker-start` if a thread does not start, and with
   *   `closed` if the pool closes first.
   * @example
   * ```ts
   * const pool = new WorkerPool({ minThreads: 2 });
   * await pool.ready();
   * ```
   */
  ready(): Promise<void> {
    return this.#closed ? Promise.reject(closedError()) : this.#scheduler.ready();
  }

  /**
   * Takes a job from a context. Start calls with `AsyncFunction.start` rather than with this.
   *
   * @param job One run of Main.
   */
  dispatch(job: Job): void {
    if (this.#closed) return job.reject(closedError());
    if (!job.isStream) return this.#scheduler.add(job);
    const stream = StreamJob.open(job);
    if (!stream.ended) this.#scheduler.add(stream);
  }

  /**
   * Fails new calls with `closed`, waits for the others, and then ends the threads. A task that was
   * cancelled gets `terminateAfter` to clean up, and each thread runs its `onClose`.
   *
   * @param ms How many milliseconds the unfinished calls get before they are cancelled. Without it
   *   there is no limit.
   * @returns A promise that resolves when the pool has closed.
   * @example
   * ```ts
   * const pool = new WorkerPool();
   * process.once('SIGTERM', () => pool.close(10_000));
   * ```
   */
  close(ms?: number): Promise<void> {
    const limit = timeLimit(ms);
    // A call that was started just before this reaches the pool a microtask later, and is let in.
    return Promise.resolve().then(() => {
      this.#closed = true;
      return this.#scheduler.close(limit);
    });
  }

  /** @internal Vue makes no proxy of a tagged object. A proxy could not read its private fields. */
  get [Symbol.toStringTag](): string {
    return 'WorkerPool';
  }

  /** `close()`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

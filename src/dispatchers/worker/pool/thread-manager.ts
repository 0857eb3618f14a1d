import { closedError, crashError, startError, type Exit } from './pool-errors.js';
import { Thread, type ThreadConfig, type ThreadOwner } from './thread.js';

export interface ThreadManagerConfig extends ThreadConfig {
  readonly minThreads: number;
  readonly maxThreads: number;
  readonly idleTimeout: number;
  /** Gets the faults that concern no call. It never throws. */
  readonly onError: (error: Error) => void;
}

/**
 * A pool's threads: how many there are, whether they keep the process alive, and why one did not
 * start.
 */
export class ThreadManager {
  threads: Thread[] = [];
  /**
   * Why a thread did not start. No other thread is started until `clearFailure` is called, or until
   * a thread ends that had run a task.
   */
  failure: Exit | undefined;

  readonly #config: ThreadManagerConfig;
  readonly #owner: ThreadOwner;
  /** One promise for each thread that was told to end and has not yet. */
  readonly #ending = new Set<Promise<unknown>>();
  /** Those who wait in `ready`. */
  readonly #waiters: { resolve(): void; reject(error: Error): void }[] = [];
  /** Whether `ready` has told someone of `failure`. */
  #failureReported = false;
  /**
   * After a failed start, `minThreads` is ignored until a call or `ready` needs a thread again.
   * Otherwise the pool would start failing threads in an endless loop.
   */
  #minThreadsSuspended = false;
  #closed = false;
  #holdsProcess = false;
  #stopIdleTimer: (() => void) | undefined;

  constructor(config: ThreadManagerConfig, owner: ThreadOwner) {
    this.#config = config;
    this.#owner = owner;
  }

  /** Says that a call or `ready` has begun to wait for the pool. */
  wake(): void {
    this.#minThreadsSuspended = false;
    this.#holdProcess(true);
  }

  /** Resolves in a later `update`, once `minThreads` threads serve. */
  ready(): Promise<void> {
    this.wake();
    return new Promise((resolve, reject) => this.#waiters.push({ resolve, reject }));
  }

  /** Starts `wanted` more threads, or as many as `minThreads` needs, within `maxThreads`. */
  grow(wanted: number): void {
    const { minThreads, maxThreads } = this.#config;
    const least = this.#minThreadsSuspended ? 0 : minThreads;
    const target = Math.min(Math.max(this.threads.length + wanted, least), maxThreads);
    while (this.threads.length < target && !this.failure && !this.#closed) {
      try {
        const thread = new Thread(this.#config, this.#owner);
        thread.keepAlive(this.#holdsProcess);
        this.threads.push(thread);
      } catch (cause) {
        this.failure = { cause };
      }
    }
    if (this.failure) this.#rejectWaiters(this.failure);
  }

  /**
   * Resolves `ready` if the threads serve, and keeps the process alive only while something waits.
   */
  update(working: boolean): void {
    if (this.#waiters.length && this.#hasMinimum()) {
      for (const waiter of this.#waiters.splice(0)) waiter.resolve();
    }
    this.#holdProcess(working || this.#waiters.length > 0);
  }

  /** Forgets a thread that was told to end. `unreported` is why, if no call was told. */
  remove(thread: Thread, unreported: Exit | undefined): void {
    this.threads = this.threads.filter((other) => other !== thread);
    const ended = thread.ended!;
    this.#ending.add(ended);
    void ended.then(() => this.#ending.delete(ended));

    // This thread has run a task, so the worker's module can load, and another start may succeed.
    if (thread.hasRunTask) this.#forgetFailure(false);
    if (unreported && !thread.hasRunTask) this.failure ??= unreported;
    else if (unreported) this.#config.onError(crashError(unreported));
  }

  /** Reports `failure` if nobody has been told of it, and forgets it. A later call tries again. */
  clearFailure(reportedToCalls: boolean): void {
    this.#minThreadsSuspended = true;
    this.#forgetFailure(reportedToCalls);
  }

  /**
   * Ends the threads that have been idle for `idleTimeout`. The pool has one timer for that, since
   * setting one after every task would slow each round trip.
   */
  retireIdle(): void {
    const { idleTimeout, minThreads, platform } = this.#config;
    if (this.#stopIdleTimer || this.#closed || this.threads.length <= minThreads) return;
    const now = platform.clock.now();
    let next = Infinity;
    for (const thread of this.threads.filter(({ idle }) => idle)) {
      const left = thread.activeAt + idleTimeout - now;
      if (left > 0) next = Math.min(next, left);
      else if (this.#serving() > minThreads) thread.terminate();
    }
    if (next === Infinity) return;
    this.#stopIdleTimer = platform.clock.timer(next, () => {
      this.#stopIdleTimer = undefined;
      this.retireIdle();
    });
  }

  /** Starts no more threads. */
  stopStarting(): void {
    this.#closed = true;
    this.#stopIdleTimer?.();
    for (const waiter of this.#waiters.splice(0)) waiter.reject(closedError());
  }

  /** Ends every thread, and resolves when all have ended. */
  terminate(): Promise<unknown> {
    for (const thread of this.threads) thread.terminate();
    return Promise.all(this.#ending);
  }

  #serving(): number {
    return this.threads.filter(({ starting }) => !starting).length;
  }

  #hasMinimum(): boolean {
    return this.#serving() >= this.#config.minThreads;
  }

  #rejectWaiters(failure: Exit): void {
    if (!this.#waiters.length || this.#hasMinimum()) return;
    this.#failureReported = true;
    for (const waiter of this.#waiters.splice(0)) waiter.reject(startError(failure));
  }

  #forgetFailure(reported: boolean): void {
    if (this.failure && !reported && !this.#failureReported) {
      this.#config.onError(startError(this.failure));
    }
    this.failure = undefined;
    this.#failureReported = false;
  }

  #holdProcess(holds: boolean): void {
    if (holds === this.#holdsProcess) return;
    this.#holdsProcess = holds;
    for (const thread of this.threads) thread.keepAlive(holds);
  }
}

import { fire, List, type Listeners } from '../../../primitives/list.js';
import { nextMacrotask } from '../../../primitives/next-macrotask.js';
import { waitForDrain } from '../../../primitives/wait-for.js';
import type { Job } from '../../dispatcher.js';
import { Backlog } from './backlog.js';
import { crashError, startError, type Exit } from './faults.js';
import type { Task } from './task.js';
import { Thread, type ThreadConfig, type ThreadOwner } from './thread.js';

/** A thread that has been silent for this long is on a long task, and loses those behind it. */
const LONG_TASK_MS = 10;

export interface PoolConfig extends ThreadConfig {
  /** Whether the threads know tasks by name. */
  readonly served: boolean;
  readonly maxThreads: number;
  readonly idleTimeout: number;
}

/** Decides which thread gets which task, and how many threads there are. */
export class Scheduler implements ThreadOwner {
  threads: Thread[] = [];
  readonly #config: PoolConfig;
  readonly #backlog: Backlog;
  readonly #ending = new Set<Promise<unknown>>();
  readonly #drainListeners: Listeners = new List();
  #busy = false;
  #dueSoon = false;
  #dueNextTurn = false;
  /** Why a thread did not start. No other is tried until the backlog or a sound thread is gone. */
  #startFailure: Exit | undefined;
  #stopIdleTimer: (() => void) | undefined;

  constructor(config: PoolConfig) {
    this.#config = config;
    this.#backlog = new Backlog(config.served, () => this.#scheduleSoon());
  }

  add(job: Job): void {
    this.#backlog.add(job);
    this.#setBusy(true);
    this.#scheduleSoon();
  }

  /** Resolves `true` once no caller waits for the pool, or `false` after `ms`. */
  drain(ms?: number): Promise<boolean> {
    return waitForDrain(!this.#busy, this.#drainListeners, ms);
  }

  /** Cancels every job that is left, and ends the threads. */
  async stop(): Promise<void> {
    const held = this.threads.flatMap((thread) => thread.held.map(({ job }) => job));
    for (const thread of this.threads) thread.terminate();
    for (const job of [...held, ...this.#backlog.clear()]) job.cancel();
    this.#stopIdleTimer?.();
    await Promise.all(this.#ending);
  }

  onChange(): void {
    if (!this.#backlog.size) return this.#scheduleSoon();
    // Refilled from within its own message event, a thread could keep the event loop from turning.
    if (this.#dueNextTurn) return;
    this.#dueNextTurn = true;
    nextMacrotask(() => {
      this.#dueNextTurn = false;
      this.#schedule();
    });
  }

  onReturn(tasks: readonly Task[]): void {
    this.#backlog.putBack(tasks);
  }

  onEnd(thread: Thread, unreported?: Exit): void {
    this.threads = this.threads.filter((other) => other !== thread);
    const ended = thread.ended!;
    this.#ending.add(ended);
    void ended.then(() => this.#ending.delete(ended));

    if (thread.proven && this.#startFailure) {
      // This one did work, so the worker can load, and replacing it is no loop.
      console.error('[invocables] between calls:', startError(this.#startFailure));
      this.#startFailure = undefined;
    }
    if (unreported && !thread.proven) this.#startFailure ??= unreported;
    else if (unreported) console.error('[invocables] between calls:', crashError(unreported));
    this.#scheduleSoon();
  }

  /** In a microtask, so that the calls of a burst are sent together. */
  #scheduleSoon(): void {
    if (this.#dueSoon) return;
    this.#dueSoon = true;
    void Promise.resolve().then(() => {
      this.#dueSoon = false;
      this.#schedule();
    });
  }

  #schedule(): void {
    const now = performance.now();
    const nimble: Thread[] = [];
    for (const thread of this.threads) {
      if (thread.idle || now - thread.activeAt < LONG_TASK_MS) nimble.push(thread);
      else if (thread.held.length > 1) this.#backlog.putBack(thread.takeBack());
    }
    if (this.#backlog.size) this.#deal(nimble.sort((a, b) => a.held.length - b.held.length));

    // No task waits behind another while a thread is idle.
    while (this.threads.some(isIdle) && (this.#backlog.size || this.#steal())) {
      this.#deal(this.threads.filter(isIdle));
    }
    if (!this.threads.some(isIdle)) this.#grow();
    else if (!this.#stopIdleTimer) this.#retireIdle();
    if (this.#startFailure) this.#reportStartFailure(this.#startFailure);
    this.#setBusy(this.#hasCallers());
  }

  /** Deals tasks round the threads like cards, so that they begin in about their order of arrival. */
  #deal(threads: readonly Thread[]): void {
    const hands = threads.map((thread) => ({ thread, room: thread.room, tasks: [] as Task[] }));
    for (let dealt = true; dealt;) {
      dealt = false;
      for (const { thread, room, tasks } of hands) {
        const task = tasks.length < room ? this.#backlog.peek() : undefined;
        // A large task, or one that moves its arguments, waits for a thread that can begin it.
        if (!task || (!task.small && (tasks.length || !thread.idle))) continue;
        this.#backlog.shift();
        tasks.push(task);
        dealt = true;
      }
    }
    for (const { thread, tasks } of hands) if (tasks.length) thread.send(tasks);
  }

  /** Takes back half of what some thread has not begun, and tells whether there was any. */
  #steal(): boolean {
    for (const thread of this.threads) {
      if (thread.held.length < 2) continue;
      this.#backlog.putBack(thread.takeBack(thread.held.length / 2));
      if (this.#backlog.size) return true;
    }
    return false;
  }

  /** Starts a thread for each task that waits, up to the limit. */
  #grow(): void {
    let wanted = this.#backlog.size;
    for (const thread of this.threads) {
      wanted += thread.starting ? -1 : Math.max(0, thread.held.length - 1);
    }
    while (wanted-- > 0 && !this.#startFailure && this.threads.length < this.#config.maxThreads) {
      try {
        const thread = new Thread(this.#config, this);
        thread.keepAlive(this.#busy);
        this.threads.push(thread);
      } catch (cause) {
        this.#startFailure = { cause };
      }
    }
  }

  /** With no thread left, the waiting calls fail. Otherwise those threads do the work. */
  #reportStartFailure(failure: Exit): void {
    if (this.threads.length && this.#hasCallers()) return;
    this.#startFailure = undefined;
    const jobs = this.#backlog.clear();
    for (const job of jobs) job.reject(startError(failure));
    if (!jobs.length) console.error('[invocables] between calls:', startError(failure));
  }

  #hasCallers(): boolean {
    return this.#backlog.size > 0 || this.threads.some((thread) => thread.busy);
  }

  #setBusy(busy: boolean): void {
    if (busy === this.#busy) return;
    this.#busy = busy;
    for (const thread of this.threads) thread.keepAlive(busy);
    if (!busy) fire(this.#drainListeners);
  }

  /** One timer for the pool, since setting one after every task would slow each round trip. */
  #retireIdle(): void {
    const { idleTimeout, platform } = this.#config;
    const now = performance.now();
    let next = Infinity;
    for (const thread of this.threads.filter(isIdle)) {
      const left = thread.activeAt + idleTimeout - now;
      if (left <= 0) thread.terminate();
      else next = Math.min(next, left);
    }
    this.#stopIdleTimer =
      next < Infinity ? platform.backgroundTimer(next, () => this.#retireIdle()) : undefined;
  }
}

function isIdle(thread: Thread): boolean {
  return thread.idle;
}

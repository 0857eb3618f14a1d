import { err, ok } from 'neverthrow';
import { isObject } from '../../../check-options.js';
import type { Job } from '../../dispatcher.js';
import { Claims, MOST_AHEAD } from '../claims.js';
import { notCloneable, unwrap, wrap } from '../parcel.js';
import type { NativeThread, Platform, Port } from '../platforms/platform.js';
import * as protocol from '../protocol.js';
import type { Batch, FromThread, Hello, ToThread } from '../protocol.js';
import { Tally } from '../tally.js';
import { crashError, type Exit } from './faults.js';
import type { Task } from './task.js';

/** A thread holds about this much work, which bounds how far a task can fall out of order. */
const AHEAD_MS = 4;

export interface ThreadConfig {
  readonly platform: Platform;
  readonly createWorker: () => object;
  readonly batches: boolean;
  readonly startTimeout: number;
  readonly terminateAfter: number;
}

export interface ThreadOwner {
  /** The thread holds fewer tasks, or has begun to serve. */
  onChange(): void;
  /** These tasks have not begun, and need another thread. */
  onReturn(tasks: readonly Task[]): void;
  /** The thread is gone. `unreported` is how, if it was not asked to go and no call was told. */
  onEnd(thread: Thread, unreported?: Exit): void;
}

/** The pool's side of one thread: what it holds, and what becomes of that whatever the thread does. */
export class Thread {
  /** Sent and not answered, oldest first. */
  held: Task[] = [];
  /** When it last finished a task, or got one while it had none. */
  activeAt = performance.now();
  /** Whether it has ever begun a task. One that ends before then did not start properly. */
  proven = false;
  /** Resolves when it has been told to end, and has. */
  ended: Promise<unknown> | undefined;

  readonly #config: ThreadConfig;
  readonly #owner: ThreadOwner;
  readonly #native: NativeThread;
  readonly #claims: Claims | undefined;
  readonly #tally: Tally | undefined;
  #port: Port<ToThread, FromThread> | undefined;
  #ticket = 0;
  /** The last task that was given up while it ran. Nothing is sent until it is over. */
  #abandoned: Task | undefined;
  #stopTimer: (() => void) | undefined;
  #polling = false;

  constructor(config: ThreadConfig, owner: ThreadOwner) {
    this.#config = config;
    this.#owner = owner;
    this.#claims = config.batches ? new Claims() : undefined;
    this.#tally = config.batches ? new Tally() : undefined;
    this.#native = config.platform.adopt(config.createWorker(), {
      onMessage: (message) => this.#greet(message),
      onExit: (cause, exitCode) => this.#exit({ cause, exitCode }),
    });
    this.#setTimer(config.startTimeout, () => {
      const late = `it did not call serveTasks within the startTimeout of ${config.startTimeout} ms`;
      this.#exit({ cause: new Error(late) });
    });
  }

  get starting(): boolean {
    return !this.#port;
  }

  get idle(): boolean {
    return !!this.#port && !this.held.length;
  }

  /** Whether a caller waits for it. */
  get busy(): boolean {
    return this.held.some(({ job }) => !job.ended);
  }

  /** How many more tasks it should get now. It is topped up in batches, when half are done. */
  get room(): number {
    if (!this.#port || this.#abandoned) return 0;
    const fitting = Math.floor(((this.#claims?.pace ?? 0) * AHEAD_MS) / 1000);
    const most = Math.max(1, Math.min(fitting, MOST_AHEAD));
    if (!this.held.length) return most;
    // Tickets that were taken back leave gaps, so count from the oldest that is held.
    const span = protocol.ticketsBetween(this.held[0]!.ticket, this.#ticket) + 1;
    return span * 2 <= most ? most - span : 0;
  }

  keepAlive(alive: boolean): void {
    this.#native.keepAlive(alive);
  }

  send(tasks: readonly Task[]): void {
    const batch: Batch = [protocol.RUN, protocol.nextTicket(this.#ticket)];
    for (const task of tasks) {
      const { code, envelope, job } = task;
      task.ticket = this.#ticket = protocol.nextTicket(this.#ticket);
      this.#claims?.offer(task.ticket);
      if (envelope) batch.push(code, protocol.IN_ENVELOPE, envelope);
      else batch.push(code, job.args.length, ...job.args);
    }
    // Only a batch's first task can move anything: the others are small.
    const [first] = tasks as [Task];
    try {
      this.#port!.post(batch, first.moved);
    } catch (cause) {
      if (tasks.length === 1) first.job.reject(notCloneable('An argument', cause));
      else for (const task of tasks) this.send([task]);
      return;
    }
    if (first.moved?.length) first.job.markMoved();
    if (!this.held.length) this.activeAt = performance.now();
    for (const task of tasks) {
      task.job.onAbort = this.#onAbort;
      this.held.push(task);
    }
  }

  /** Takes back up to `most` tasks that have not begun, oldest first. The very first one stays. */
  takeBack(most = Infinity): Task[] {
    const taken: Task[] = [];
    this.held = this.held.filter((task, index) => {
      const takes = index && task.small && taken.length < most && this.#claims?.take(task.ticket);
      return !takes || !taken.push(task);
    });
    return taken;
  }

  /** Ends the thread, whatever it is doing. */
  terminate(unreported?: Exit): void {
    if (this.ended) return;
    // Ending takes a moment, in which it must begin nothing.
    for (const task of this.held) this.#claims?.take(task.ticket);
    this.#stopTimer?.();
    this.#port?.close();
    this.ended = this.#native.terminate();
    this.#owner.onEnd(this, unreported);
  }

  #greet(message: unknown): void {
    if (this.#port || this.ended || !isObject(message) || !('invocables' in message)) return;
    const { invocables, port } = message as unknown as Hello;
    if (invocables !== protocol.PROTOCOL) {
      return this.#exit({ cause: new Error('it runs another version of invocables') });
    }
    this.#setTimer(Infinity);
    this.#port = this.#config.platform.port(port, 'pool');
    this.#port.listen(
      (received) => this.#receive(received),
      (cause) => {
        this.#collect();
        this.#spoil(this.held[0], notCloneable('What Main returned or reported', cause));
      },
    );
    if (this.#claims) this.#port.post([protocol.SHARE, this.#claims.buffer, this.#tally!.buffer]);
    this.activeAt = performance.now();
    this.#owner.onChange();
  }

  #receive(message: FromThread): void {
    if (this.ended) return;
    if (message[0] === protocol.TALLIED) this.#tally!.acknowledge();
    this.#collect();
    switch (message[0]) {
      case protocol.TALLIED:
        return this.#afterResult();
      case protocol.SUCCEEDED: {
        const [, ticket, value, standIns] = message;
        this.#release(ticket)?.resolve(standIns ? ok(unwrap(value, standIns)) : value);
        return this.#afterResult();
      }
      case protocol.FAILED:
        this.#release(message[1])?.resolve(err(unwrap(message[2], message[3])));
        return this.#afterResult();
      case protocol.OVER:
        this.#release(message[1]);
        return this.#afterResult();
      case protocol.UNREADABLE:
        this.#release(this.held[0]?.ticket)?.reject(notCloneable('An argument', undefined));
        return this.#afterResult();
      case protocol.REPORT: {
        const [, ticket, report, value, standIns] = message;
        const reported = this.#running(ticket)?.job.report(unwrap(value, standIns));
        return void Promise.resolve(reported).then(() =>
          this.#port!.post([protocol.REPORTED, report]),
        );
      }
      case protocol.SPOILED:
        return this.#spoil(this.#running(message[1]), unwrap(message[2], message[3]) as Error);
      case protocol.CRASHED:
        return this.#exit({ cause: unwrap(message[1], message[2]) });
    }
  }

  /** Takes the results that are next in line from shared memory. */
  #collect(): void {
    for (let task; (task = this.held[0]) && this.#tally?.has(task.ticket);) {
      this.#release(task.ticket)!.resolve(this.#tally.take(task.ticket));
    }
  }

  #running(ticket: number | undefined): Task | undefined {
    return this.held[0]?.ticket === ticket ? this.held[0] : undefined;
  }

  /** Forgets a task that is over. A thread answers in order, so it is the oldest or is forgotten. */
  #release(ticket: number | undefined): Job | undefined {
    if (!this.#running(ticket)) return;
    const task = this.held.shift()!;
    this.proven = true;
    if (task === this.#abandoned) {
      this.#abandoned = undefined;
      this.#setTimer(Infinity);
    }
    return task.job;
  }

  /** Reads the results that wait behind this one in one go, which spares an event for each. */
  #afterResult(): void {
    if (this.#polling) return;
    this.#poll(this.held.length);
    this.activeAt = performance.now();
    this.#owner.onChange();
  }

  #poll(most: number): void {
    this.#polling = true;
    for (let left = most; left > 0 && this.#port?.poll(); left--);
    this.#collect();
    this.#polling = false;
  }

  /** Fails a call whose task may still be running. */
  #spoil(task: Task | undefined, error: Error): void {
    if (!task) return;
    task.job.reject(error);
    this.#onAbort(error, task.job);
  }

  readonly #onAbort = (reason: Error, job: Job): void => {
    const index = this.held.findIndex((task) => task.job === job);
    const task = this.held[index];
    if (!task || this.ended) return;
    if (this.#claims?.take(task.ticket)) this.held.splice(index, 1);
    else this.#abandon(task, reason);
    this.#owner.onChange();
  };

  /** Aborts a task that has begun, and replaces the thread unless the task ends in time. */
  #abandon(task: Task, reason: Error): void {
    this.proven = true;
    this.#owner.onReturn(this.takeBack());
    // If a later task has begun, this one is over and its result is on the way.
    if (task !== this.held.at(-1)) return;
    this.#abandoned = task;
    const replace = (): void => {
      this.#poll(this.held.length);
      if (this.#abandoned !== task) return this.#owner.onChange();
      // The results of earlier tasks must not go down with the thread.
      if (this.busy) this.#setTimer(1, replace);
      else this.terminate();
    };
    this.#setTimer(this.#config.terminateAfter, replace);
    try {
      this.#port!.post([protocol.ABORT, task.ticket, ...wrap(reason).parcel]);
    } catch {
      // The caller has the reason. The task gets the platform's own in its place.
      this.#port!.post([protocol.ABORT, task.ticket, undefined]);
    }
  }

  /** Fails the task that was running, and hands back those that had not begun. */
  #exit(exit: Exit): void {
    if (!this.ended && !this.#polling) this.#poll(Infinity);
    if (this.ended) return;
    const waiting = this.held.splice(0).filter(({ job }) => !job.ended);
    const unbegun = waiting.filter(
      (task) => !task.moved?.length && this.#claims?.take(task.ticket),
    );
    const lost = waiting.filter((task) => !unbegun.includes(task));
    for (const { job } of lost) job.reject(crashError(exit));
    this.proven ||= lost.length > 0;
    this.#owner.onReturn(unbegun);
    this.terminate(lost.length || this.#abandoned ? undefined : exit);
  }

  #setTimer(ms: number, callback?: () => void): void {
    this.#stopTimer?.();
    this.#stopTimer = callback && this.#config.platform.backgroundTimer(ms, callback);
  }
}

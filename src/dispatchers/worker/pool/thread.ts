import { err, ok } from 'neverthrow';
import { isObject } from '../../../check-options.js';
import type { Job } from '../../../job/dispatcher.js';
import type { NativeThread, Platform, Port } from '../platforms/platform.js';
import { notCloneable, unwrap, wrap } from '../wire/serialize.js';
import * as protocol from '../wire/protocol.js';
import type { FailedStart, FromThread, Hello, LargeResult, ToThread } from '../wire/protocol.js';
import { beginMove } from '../wire/transfer.js';
import { crashError, type Exit } from './pool-errors.js';
import { Ledger } from './in-flight-tasks.js';
import type { Task } from './task.js';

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

/** The pool's side of one thread: its start, what it says, and its end, however that comes. */
export class Thread {
  /** When it last finished a task, or got one while it had none. */
  activeAt = 0;
  /** Whether it has ever begun a task. One that ends before then did not start properly. */
  proven = false;
  /** Resolves when it has been told to end, and has. */
  ended: Promise<unknown> | undefined;

  readonly #config: ThreadConfig;
  readonly #owner: ThreadOwner;
  readonly #native: NativeThread;
  readonly #ledger: Ledger;
  #port: Port<ToThread, FromThread> | undefined;
  /** The last task that was given up while it ran. Nothing is sent until it is over. */
  #abandoned: Task | undefined;
  /** Says whose result the next message holds. */
  #announced: LargeResult | undefined;
  #stopTimer: (() => void) | undefined;
  #polling = false;

  constructor(config: ThreadConfig, owner: ThreadOwner) {
    this.#config = config;
    this.#owner = owner;
    this.#ledger = new Ledger(config.batches);
    this.#native = config.platform.adopt(config.createWorker, {
      onMessage: (message) => this.#greet(message),
      onExit: (cause, exitCode) => this.#exit({ cause, exitCode }),
    });
    this.#setTimer(config.startTimeout, () => {
      const late = `it did not call serveTasks within the startTimeout of ${config.startTimeout} ms`;
      // If this thread was the one that was held up, the greeting is waiting to be read.
      config.platform.clock.nextTurn(() => {
        if (this.starting) this.#exit({ cause: new Error(late) });
      });
    });
  }

  /** Sent and not answered, oldest first. */
  get held(): readonly Task[] {
    return this.#ledger.tasks;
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

  /** Whether it runs a task that was aborted, and still has time to clean up. */
  get cleaningUp(): boolean {
    return !!this.#abandoned;
  }

  /** How many more tasks it should get now. */
  get room(): number {
    return this.#port && !this.#abandoned ? this.#ledger.room : 0;
  }

  keepAlive(alive: boolean): void {
    this.#native.keepAlive(alive);
  }

  /** Only the first task may be large. */
  send(tasks: readonly Task[]): void {
    const [first] = tasks as [Task];
    if (!first.small && tasks.length > 1) {
      // It goes alone, so that no other is lost with it if the thread cannot read it.
      this.send([first]);
      return this.send(tasks.slice(1));
    }
    try {
      const batch = this.#ledger.offer(tasks);
      if (!first.small) this.#port!.post([protocol.LARGE_TASK, first.ticket]);
      this.#port!.post(batch, first.moves && beginMove(first.moves));
    } catch (cause) {
      if (tasks.length === 1) first.job.reject(notCloneable('An argument', cause));
      else for (const task of tasks) this.send([task]);
      return;
    }
    if (first.moves?.moved.size) first.job.markMoved();
    if (!this.held.length) this.#markActive();
    for (const task of tasks) {
      task.job.onAbort = this.#onAbort;
      this.#ledger.tasks.push(task);
    }
  }

  /** Takes back the tasks that wait behind its first: all, or the oldest `most`. */
  takeBack(most?: number): Task[] {
    return most ? this.#ledger.takeOldest(most) : this.#ledger.takeWaiting();
  }

  /** Ends the thread, whatever it is doing. */
  terminate(unreported?: Exit): void {
    if (this.ended) return;
    // Ending takes a moment, in which it must begin nothing.
    this.#ledger.clear();
    this.#clearTimer();
    this.#port?.close();
    this.ended = this.#native.terminate();
    this.#owner.onEnd(this, unreported);
  }

  #greet(message: unknown): void {
    if (this.#port || this.ended || !isObject(message) || !('invocables' in message)) return;
    const said = message as unknown as Hello | FailedStart;
    if (said.invocables !== protocol.PROTOCOL) {
      return this.#exit({ cause: new Error('it runs another version of invocables') });
    }
    if ('cause' in said) return this.#exit({ cause: unwrap(...said.cause) });
    this.#clearTimer();
    this.#port = this.#config.platform.port(said.port, 'pool');
    this.#port.listen(
      (received) => this.#receive(received),
      (cause) => this.#receiveUnreadable(cause),
    );
    const { share } = this.#ledger;
    if (share) this.#port.post(share);
    this.#markActive();
    this.#owner.onChange();
  }

  #receive(message: FromThread): void {
    if (this.ended) return;
    this.#announced = message[0] === protocol.LARGE_RESULT ? message : undefined;
    if (message[0] === protocol.TALLIED) this.#ledger.tally!.acknowledge();
    this.#collect();
    switch (message[0]) {
      case protocol.TALLIED:
        return this.#afterResult();
      case protocol.SUCCEEDED: {
        const [, ticket, value, packed] = message;
        this.#release(ticket)?.resolve(packed ? ok(unwrap(value, packed)) : value);
        return this.#afterResult();
      }
      case protocol.FAILED:
        this.#release(message[1])?.resolve(err(unwrap(message[2], message[3])));
        return this.#afterResult();
      case protocol.STRANDED:
        return this.#loseResult(message[1], true, unwrap(message[2], message[3]));
      case protocol.REPORT: {
        const [, ticket, report, value, packed] = message;
        const reported = this.#ledger.running(ticket)?.job.report(unwrap(value, packed));
        return void Promise.resolve(reported).then(() =>
          this.#port!.post([protocol.REPORTED, report]),
        );
      }
      case protocol.SPOILED:
        return this.#spoil(
          this.#ledger.running(message[1]),
          unwrap(message[2], message[3]) as Error,
        );
      case protocol.CRASHED:
        return this.#exit({ cause: unwrap(message[1], message[2]) });
    }
  }

  /** A message that was not announced as a result can only have been a report. */
  #receiveUnreadable(cause: unknown): void {
    const announced = this.#announced;
    this.#announced = undefined;
    this.#collect();
    const error = notCloneable('What Main returned or reported', cause);
    if (announced) this.#loseResult(announced[1], announced[2], error);
    else this.#spoil(this.held[0], error);
  }

  /** Ends a call whose result did not cross. That is no failure if nobody wanted the value. */
  #loseResult(ticket: number, succeeded: boolean, error: unknown): void {
    const job = this.#release(ticket);
    if (succeeded && job?.dropsValue) job.resolve(undefined);
    else job?.reject(error);
    this.#afterResult();
  }

  /** Takes the results that are next in line from shared memory. */
  #collect(): void {
    const { tally } = this.#ledger;
    for (let task; (task = this.held[0]) && tally?.has(task.ticket);) {
      this.#release(task.ticket)!.resolve(tally.take(task.ticket));
    }
  }

  /** Forgets a task that is over. */
  #release(ticket: number): Job | undefined {
    if (!this.#ledger.running(ticket)) return;
    const task = this.#ledger.tasks.shift()!;
    this.proven = true;
    if (task === this.#abandoned) {
      this.#abandoned = undefined;
      this.#clearTimer();
    }
    return task.job;
  }

  /** Reads the results that wait behind this one in one go, which spares an event for each. */
  #afterResult(): void {
    if (this.#polling) return;
    this.#poll(this.held.length);
    this.#markActive();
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
    const task = this.#ledger.find(job);
    if (!task) return;
    if (!this.#ledger.withdraw(task)) this.#abandon(task, reason);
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
      // A result may be two messages.
      this.#poll(2 * this.held.length);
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
    const { unbegun, lost } = this.#ledger.clear();
    for (const { job } of lost) job.reject(crashError(exit));
    this.proven ||= lost.length > 0 || this.#ledger.hasRead;
    this.#owner.onReturn(unbegun);
    this.terminate(lost.length || this.#abandoned ? undefined : exit);
  }

  #markActive(): void {
    this.activeAt = this.#config.platform.clock.now();
  }

  #setTimer(ms: number, callback: () => void): void {
    this.#clearTimer();
    this.#stopTimer = this.#config.platform.clock.timer(ms, callback);
  }

  #clearTimer(): void {
    this.#stopTimer?.();
    this.#stopTimer = undefined;
  }
}

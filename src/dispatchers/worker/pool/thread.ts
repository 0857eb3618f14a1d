import { err, ok } from 'neverthrow';
import { isObject } from '../../../check-options.js';
import type { Job } from '../../../job/dispatcher.js';
import { logError } from '../../../primitives/log-error.js';
import { timerAfterEvents } from '../platforms/clock.js';
import type { Exit, NativeThread, Platform, Port } from '../platforms/platform.js';
import * as protocol from '../wire/protocol.js';
import type {
  FailedStart,
  FromThread,
  Handshake,
  LargeResult,
  ToThread,
} from '../wire/protocol.js';
import { deserialize, notCloneable, serialize } from '../wire/serialize.js';
import { InFlightTasks } from './in-flight-tasks.js';
import { crashError } from './pool-errors.js';
import { StreamJob } from './stream-job.js';
import type { Task } from './task.js';
import { ThreadEnding, type EndingEvents } from './thread-ending.js';

export interface ThreadConfig {
  readonly platform: Platform;
  readonly createWorker: () => object;
  readonly batches: boolean;
  readonly startTimeout: number;
  readonly terminateAfter: number;
}

export interface ThreadOwner extends EndingEvents {
  /** The thread holds fewer tasks, or has begun to serve. */
  onChange(): void;
  /** These tasks have not begun, and need another thread. */
  onReturn(tasks: readonly Task[]): void;
  /**
   * The thread takes no more tasks. `unreported` is why, if it was not asked to go and no call was
   * told.
   */
  onEnd(thread: Thread, unreported?: Exit): void;
}

/** The pool's side of one thread: its start, what it says, and what makes it end. */
export class Thread {
  /** When it last finished a task, or got one while it had none. */
  activeAt = 0;
  /** Whether it has ever begun a task. One that ends before then did not start properly. */
  hasRunTask = false;
  /** Set once it has been told to end. All that the thread then does goes there. */
  ending: ThreadEnding | undefined;

  readonly #config: ThreadConfig;
  readonly #owner: ThreadOwner;
  readonly #native: NativeThread;
  readonly #inFlight: InFlightTasks;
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
    this.#inFlight = new InFlightTasks(config.batches);
    this.#native = config.platform.adopt(config.createWorker, {
      onMessage: (message) => this.#receiveHandshake(message),
      onExit: (exit) => this.#exit(exit),
    });
    this.#stopTimer = timerAfterEvents(config.platform.clock, config.startTimeout, () => {
      const late = `it did not call serveTasks within the startTimeout of ${config.startTimeout} ms`;
      this.#exit({ cause: new Error(late) });
    });
  }

  /** The tasks that were sent and have not been answered, oldest first. */
  get tasks(): readonly Task[] {
    return this.#inFlight.tasks;
  }

  get starting(): boolean {
    return !this.#port;
  }

  get idle(): boolean {
    return !!this.#port && !this.tasks.length;
  }

  /** Whether a caller waits for it. */
  get busy(): boolean {
    return this.tasks.some(({ job }) => !job.ended);
  }

  /** Whether it runs a task that was aborted, and still has time to clean up. */
  get cleaningUp(): boolean {
    return !!this.#abandoned;
  }

  /** How many more tasks it should get now. */
  get room(): number {
    return this.#port && !this.#abandoned ? this.#inFlight.room : 0;
  }

  keepAlive(alive: boolean): void {
    this.#native.keepAlive(alive);
  }

  /** Says whether another task is likely to follow as soon as the next that it is sent is over. */
  expectNext(expects: boolean): void {
    this.#inFlight.expectNext(expects);
  }

  /** Sends tasks as one batch. Only the first of them may be large. */
  send(tasks: readonly Task[]): void {
    const [first] = tasks as [Task];
    if (!first.small && tasks.length > 1) {
      // A large task goes alone, so that no other is lost with it if the thread cannot read it.
      this.send([first]);
      return this.send(tasks.slice(1));
    }
    try {
      const batch = this.#inFlight.offer(tasks);
      if (!first.small) this.#port!.post([protocol.LARGE_TASK, first.taskId]);
      if (first.transfers) first.transfers.post((moved) => this.#port!.post(batch, moved));
      else this.#port!.post(batch);
    } catch (cause) {
      // Sending the tasks one by one shows which of them cannot be cloned.
      if (tasks.length === 1) first.job.reject(notCloneable('An argument', cause));
      else for (const task of tasks) this.send([task]);
      return;
    }
    if (first.transfers?.moved.size) first.job.markMoved();
    if (!this.tasks.length) this.#markActive();
    this.#inFlight.add(tasks);
    for (const { job } of tasks) job.onAbort = this.#onAbort;
  }

  /** Takes back the tasks that wait behind its first: all, or the oldest `most`. */
  takeBack(most?: number): Task[] {
    return most ? this.#inFlight.takeOldest(most) : this.#inFlight.takeWaiting();
  }

  /** Gives a thread that has no task `ms` to run `onClose` and exit. */
  close(ms: number): void {
    const ending = this.#beginEnding();
    ending.closeWithin(ms);
    if (this.#port) ending.askToClose(this.#port);
    this.#owner.onEnd(this);
  }

  /** Ends the thread, whatever it is doing. */
  terminate(unreported?: Exit): void {
    if (this.ending) return;
    // The thread takes a moment to end, and must begin no task meanwhile.
    this.#inFlight.clear();
    streamOf(this.#abandoned)?.resolve(undefined);
    this.#clearTimer();
    this.#port?.close();
    this.#beginEnding().terminate();
    this.#owner.onEnd(this, unreported);
  }

  #beginEnding(): ThreadEnding {
    this.ending = new ThreadEnding(this.#native, this.#config.platform.clock, this.#owner);
    return this.ending;
  }

  #receiveHandshake(message: unknown): void {
    if (this.#port || !isObject(message) || !('invocables' in message)) return;
    const handshake = message as unknown as Handshake | FailedStart;
    if (handshake.invocables !== protocol.PROTOCOL) {
      return this.#exit({ cause: new Error('it runs another version of invocables') });
    }
    if ('cause' in handshake) return this.#exit({ cause: deserialize(...handshake.cause) });
    this.#clearTimer();
    this.#port = this.#config.platform.port(handshake.port, 'pool');
    this.#port.listen(
      (received) => this.#receive(received),
      (cause) => this.#receiveUnreadable(cause),
    );
    if (this.ending) return this.ending.askToClose(this.#port);
    const { shareMemoryMessage } = this.#inFlight;
    if (shareMemoryMessage) this.#port.post(shareMemoryMessage);
    this.#markActive();
    this.#owner.onChange();
  }

  #receive(message: FromThread): void {
    if (this.ending) return this.ending.receive(message);
    this.#announced = message[0] === protocol.LARGE_RESULT ? message : undefined;
    if (message[0] === protocol.RESULTS_SHARED) this.#inFlight.sharedResults!.acknowledge();
    this.#collect();
    switch (message[0]) {
      case protocol.RESULTS_SHARED:
        return this.#afterResult();
      case protocol.SUCCEEDED: {
        const [, taskId, value, packed] = message;
        this.#release(taskId)?.resolve(packed ? ok(deserialize(value, packed)) : value);
        return this.#afterResult();
      }
      case protocol.FAILED:
        this.#release(message[1])?.resolve(err(deserialize(message[2], message[3])));
        return this.#afterResult();
      case protocol.VALUE_NOT_CLONEABLE:
        return this.#failUncloneableResult(message[1], true, deserialize(message[2], message[3]));
      case protocol.REPORT: {
        const [, taskId, report, value, packed] = message;
        const reported = this.#inFlight.running(taskId)?.job.report(deserialize(value, packed));
        return void Promise.resolve(reported).then(() =>
          this.#port!.post([protocol.REPORTED, report]),
        );
      }
      case protocol.REPORT_FAILED:
        return this.#failRunning(
          this.#inFlight.running(message[1]),
          deserialize(message[2], message[3]) as Error,
        );
      case protocol.ITEM: {
        const [, taskId, value, packed] = message;
        const grant = (): void => this.#port!.post([protocol.GRANT, taskId]);
        return streamOf(this.#inFlight.running(taskId))?.receive(deserialize(value, packed), grant);
      }
      case protocol.CLOSE_SOURCE_FAILED: {
        const name = this.#inFlight.running(message[1])?.job.call.name ?? '';
        return logError(name, 'closing its source threw', deserialize(message[2], message[3]));
      }
      case protocol.CRASHED:
        return this.#exit({ cause: deserialize(message[1], message[2]) });
    }
  }

  /** A message that was not announced as a result can only have been a report or an item. */
  #receiveUnreadable(cause: unknown): void {
    const announced = this.#announced;
    this.#announced = undefined;
    this.#collect();
    const error = notCloneable('What Main returned or reported', cause);
    if (announced) this.#failUncloneableResult(announced[1], announced[2], error);
    else this.#failRunning(this.tasks[0], error);
  }

  /** Ends a call whose result did not cross. That is no failure if nobody wanted the value. */
  #failUncloneableResult(taskId: number, succeeded: boolean, error: unknown): void {
    const job = this.#release(taskId);
    if (succeeded && job?.dropsValue) job.resolve(undefined);
    else job?.reject(error);
    this.#afterResult();
  }

  /** Takes the results that are next in line from shared memory. */
  #collect(): void {
    const { sharedResults } = this.#inFlight;
    while (this.tasks.length) {
      const { taskId } = this.tasks[0]!;
      if (!sharedResults?.has(taskId)) return;
      this.#release(taskId)!.resolve(sharedResults.take(taskId));
    }
  }

  /** Forgets a task that is over. */
  #release(taskId: number): Job | undefined {
    if (!this.#inFlight.running(taskId)) return;
    const task = this.#inFlight.tasks.shift()!;
    this.hasRunTask = true;
    if (task === this.#abandoned) {
      this.#abandoned = undefined;
      this.#clearTimer();
    }
    return task.job;
  }

  /** Reads the results that wait behind this one in one go, which spares an event for each. */
  #afterResult(): void {
    if (this.#polling) return;
    this.#poll(this.tasks.length);
    this.#markActive();
    this.#owner.onChange();
  }

  /** Reads up to `most` of the messages that wait, without returning to the event loop. */
  #poll(most: number): void {
    this.#polling = true;
    for (let read = 0; read < most; read++) {
      if (!this.#port?.poll()) break;
    }
    this.#collect();
    this.#polling = false;
  }

  /** Fails a call whose task may still be running. */
  #failRunning(task: Task | undefined, error: Error): void {
    if (!task) return;
    task.job.reject(error);
    this.#onAbort(error, task.job);
  }

  readonly #onAbort = (reason: Error, job: Job): void => {
    const task = this.#inFlight.find(job);
    if (!task) return;
    if (!this.#inFlight.withdraw(task)) this.#abandon(task, reason);
    this.#owner.onChange();
  };

  /** Aborts a task that has begun, and replaces the thread unless the task ends in time. */
  #abandon(task: Task, reason: Error): void {
    this.hasRunTask = true;
    this.#owner.onReturn(this.takeBack());
    // If a later task has begun, this one is over and its result is on the way.
    if (task !== this.tasks.at(-1)) return;
    this.#abandoned = task;
    streamOf(task)?.expectClose();
    const replace = (): void => {
      // A large result is two messages: its announcement and itself.
      this.#poll(2 * this.tasks.length);
      if (this.#abandoned !== task) return this.#owner.onChange();
      // The results of earlier tasks must not go down with the thread.
      if (this.busy) this.#setTimer(1, replace);
      else this.terminate();
    };
    this.#setTimer(this.#config.terminateAfter, replace);
    try {
      this.#port!.post([protocol.ABORT, task.taskId, ...serialize(reason).serialized]);
    } catch {
      // The reason cannot be cloned, so the task's signal gets the platform's default reason.
      this.#port!.post([protocol.ABORT, task.taskId, undefined]);
    }
  }

  /** Fails the task that was running, and hands back those that had not begun. */
  #exit(exit: Exit): void {
    if (!this.ending && !this.#polling) this.#poll(Infinity);
    if (this.ending) return this.ending.onExit(exit);
    const { notStarted, lost } = this.#inFlight.clear();
    for (const { job } of lost) job.reject(crashError(exit));
    this.hasRunTask ||= lost.length > 0 || this.#inFlight.hasRead;
    this.#owner.onReturn(notStarted);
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

function streamOf(task: Task | undefined): StreamJob | undefined {
  return task?.job instanceof StreamJob ? task.job : undefined;
}

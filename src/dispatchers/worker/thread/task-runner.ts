import type { AnyFunction } from '../../../invocables/invocable.js';
import { fromThrown, fromValue, isThenable, toError, type Outcome } from '../../../outcome.js';
import { List } from '../../../primitives/list.js';
import { findTask } from '../../../tasks/find-task.js';
import type { Platform, Port } from '../platforms/platform.js';
import { Claims } from '../wire/claims.js';
import * as protocol from '../wire/protocol.js';
import type { Batch, Code, FromThread, SerializedArgs, ToThread } from '../wire/protocol.js';
import { deserialize, notCloneable, serialize } from '../wire/serialize.js';
import { SharedResults } from '../wire/shared-results.js';
import { isSmallAndPlain } from '../wire/size-estimate.js';
import { readBatch } from './batch.js';
import { closeThread } from './close-thread.js';
import { compile, explain } from './inline-function.js';
import { SpinWait } from './spin-wait.js';
import { StreamTask } from './stream-task.js';
import { TaskScope } from './task-scope.js';

/** The thread's side: runs the tasks that it can claim, one at a time, and posts each result. */
export class TaskRunner {
  readonly #platform: Platform;
  readonly #port: Port<FromThread, ToThread>;
  readonly #tasks: object;
  readonly #onClose: (() => unknown) | undefined;
  readonly #flushOutput: () => void;
  readonly #batches = new List<Batch>();
  #claims: Claims | undefined;
  #sharedResults: SharedResults | undefined;
  #spinWait: SpinWait | undefined;
  #working = false;
  #crashed = false;
  /** The id of the large task that the next message holds. */
  #announced: number | undefined;
  /** The running task, if it has a scope and may still report. */
  #scoped: { taskId: number; scope: TaskScope } | undefined;
  /** The running task, if it is a stream. */
  #streaming: { taskId: number; stream: StreamTask } | undefined;
  /** Those who wait for `onProgress` to finish, by the report's number. */
  readonly #reporters = new Map<number, () => void>();
  #reports = 0;
  /** The id of the last task that has reported, or was a stream. */
  #lastReporter = 0;
  #batchStartedAt = 0;
  #finishedInBatch = 0;

  constructor(
    platform: Platform,
    port: Port<FromThread, ToThread>,
    tasks: object,
    onClose: (() => unknown) | undefined,
  ) {
    this.#platform = platform;
    this.#port = port;
    this.#tasks = tasks;
    this.#onClose = onClose;
    this.#flushOutput = platform.watchOutput();
    port.listen(
      (message) => this.#receive(message),
      (cause) => this.#receiveUnreadable(cause),
    );
  }

  /** Tells the pool of a crash, and claims nothing more. */
  crash(cause: unknown): void {
    this.#crashed = true;
    this.#post([protocol.CRASHED], toError(cause));
  }

  #receive(message: ToThread): void {
    this.#announced = undefined;
    switch (message[0]) {
      case protocol.LARGE_TASK:
        this.#announced = message[1];
        if (this.#claims) this.#claims.announced = message[1];
        return;
      case protocol.SHARE_MEMORY:
        this.#claims = new Claims(message[1]);
        this.#sharedResults = new SharedResults(message[2]);
        this.#spinWait = new SpinWait(this.#claims, this.#platform.clock);
        return;
      case protocol.CLOSE:
        return void this.#close(message[1]);
      case protocol.RUN:
        this.#batches.add(message);
        if (!this.#working) void this.#work();
        return;
      case protocol.REPORTED:
        this.#reporters.get(message[1])?.();
        this.#reporters.delete(message[1]);
        return;
      case protocol.GRANT:
        if (this.#streaming?.taskId === message[1]) this.#streaming.stream.grant();
        return;
      case protocol.ABORT:
        return this.#abort(message[1], deserialize(message[2], message[3]));
    }
  }

  /** Aborts a task's signal, and then its stream, if that task is still running. */
  #abort(taskId: number, reason: unknown): void {
    if (this.#scoped?.taskId === taskId) {
      const { scope } = this.#scoped;
      this.#scoped = undefined;
      TaskScope.abort(scope, reason);
    }
    if (this.#streaming?.taskId === taskId) this.#streaming.stream.abort(reason);
  }

  /** Fails the task whose message could not be read. */
  #receiveUnreadable(cause: unknown): void {
    const taskId = this.#announced;
    this.#announced = undefined;
    if (!taskId || this.#claims?.take(taskId) === false) return;
    this.#post([protocol.FAILED, taskId], notCloneable('An argument', cause));
  }

  async #close(ms: number): Promise<void> {
    const { error, exitsItself } = await closeThread(this.#platform, this.#onClose, ms);
    this.#flushOutput();
    this.#post([protocol.CLOSED, exitsItself], error);
    // The port keeps this thread alive. Where an exit could overtake a message, the pool closes it.
    if (exitsItself && this.#platform.canBatch()) this.#port.close();
  }

  async #work(): Promise<void> {
    this.#working = true;
    let lastTaskId = 0;
    while (this.#batches.size) {
      const batch = this.#batches.shift()!;
      this.#batchStartedAt = performance.now();
      this.#finishedInBatch = 0;
      for (const { taskId, code, args } of readBatch(batch)) {
        lastTaskId = taskId;
        if (this.#crashed || this.#claims?.take(taskId) === false) continue;
        const running = this.#run(taskId, code, args);
        if (running) await running;
      }
    }
    this.#working = false;
    this.#spinWait?.after(lastTaskId);
  }

  /** Returns a promise only if the task did. Never throws or rejects. */
  #run(taskId: number, code: Code, args: unknown[] | SerializedArgs): Promise<void> | undefined {
    try {
      const fn: AnyFunction =
        'name' in code ? findTask(this.#tasks, code.name) : compile(code.source);
      let returned = fn(...(Array.isArray(args) ? args : this.#deserializeArgs(taskId, args)));
      if (!Array.isArray(args) && args.isStream) returned = this.#stream(taskId, returned);
      if (isThenable(returned)) {
        return Promise.resolve(returned).then(
          (value) => this.#finish(taskId, fromValue(value)),
          (thrown) => this.#fail(taskId, code, thrown),
        );
      }
      this.#finish(taskId, fromValue(returned));
    } catch (thrown) {
      this.#fail(taskId, code, thrown);
    }
  }

  #deserializeArgs(taskId: number, { args: serialized, scope: wanted }: SerializedArgs): unknown[] {
    const args = deserialize(...serialized) as unknown[];
    if (wanted) {
      const scope = new TaskScope(wanted, (value) => this.#report(taskId, value));
      for (const index of wanted.at) args[index] = scope;
      this.#scoped = { taskId, scope };
    }
    return args;
  }

  #report(taskId: number, value: unknown): Promise<void> {
    return new Promise((resolve) => {
      if (this.#scoped?.taskId !== taskId) return resolve();
      this.#lastReporter = taskId;
      try {
        this.#post([protocol.REPORT, taskId, ++this.#reports], value);
        this.#reporters.set(this.#reports, resolve);
      } catch (cause) {
        this.#failRunning(taskId, notCloneable('A value passed to report', cause));
        resolve();
      }
    });
  }

  /** Sends the items of the source that Main has `returned`, and resolves with its outcome. */
  #stream(taskId: number, returned: unknown): Promise<Outcome> {
    const stream = new StreamTask({
      sendItem: (item) => {
        try {
          this.#post([protocol.ITEM, taskId], item);
        } catch (cause) {
          this.#failRunning(taskId, notCloneable('An item of the stream', cause));
        }
      },
      sendCloseError: (error) => this.#post([protocol.CLOSE_SOURCE_FAILED, taskId], error),
    });
    this.#streaming = { taskId, stream };
    this.#lastReporter = taskId;
    return stream.run(returned);
  }

  /** Fails the call of a task that is still running, and aborts the task. */
  #failRunning(taskId: number, error: Error): void {
    this.#post([protocol.REPORT_FAILED, taskId], error);
    this.#abort(taskId, error);
  }

  #fail(taskId: number, code: Code, thrown: unknown): void {
    this.#finish(taskId, fromThrown('source' in code ? explain(thrown, code.source) : thrown));
  }

  /**
   * Sends a result at once. One held back would wait behind a long task, or be lost with the
   * thread.
   */
  #finish(taskId: number, outcome: Outcome): void {
    this.#scoped = this.#streaming = undefined;
    this.#flushOutput();
    if (this.#claims) {
      this.#finishedInBatch++;
      const seconds = (performance.now() - this.#batchStartedAt) / 1000;
      this.#claims.rate = this.#finishedInBatch / seconds;
    }
    // A result in shared memory could overtake the task's reports or items, so after those it is
    // posted too.
    if (
      outcome.isOk() &&
      taskId !== this.#lastReporter &&
      this.#sharedResults?.write(taskId, outcome.value)
    ) {
      if (this.#sharedResults.mustAnnounce()) this.#port.post([protocol.RESULTS_SHARED]);
      return;
    }
    const succeeded = outcome.isOk();
    try {
      const head = [succeeded ? protocol.SUCCEEDED : protocol.FAILED, taskId];
      const value = succeeded ? outcome.value : outcome.error;
      this.#post(head, value, [protocol.LARGE_RESULT, taskId, succeeded]);
    } catch (cause) {
      if (succeeded) {
        this.#post([protocol.VALUE_NOT_CLONEABLE, taskId], notCloneable("Main's value", cause));
      } else this.#post([protocol.FAILED, taskId], notCloneable("Main's error", cause));
    }
  }

  /**
   * Posts a message that ends in a serialized value. `announcement` goes first if the value is
   * large.
   */
  #post(message: unknown[], value: unknown, announcement?: FromThread): void {
    if (isSmallAndPlain(value)) {
      message.push(value);
      return this.#port.post(message as FromThread);
    }
    const { serialized, transfers, small } = serialize(value);
    if (announcement && !small) this.#port.post(announcement);
    transfers.post((moved) => this.#port.post([...message, ...serialized] as FromThread, moved));
  }
}

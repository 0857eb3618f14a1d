import type { AnyFunction } from '../../../invocables/invocable.js';
import { fromThrown, fromValue, isThenable, type Outcome } from '../../../outcome.js';
import { List } from '../../../primitives/list.js';
import { findTask } from '../../../tasks/find-task.js';
import { Claims } from '../wire/claims.js';
import { isSmallAndPlain, notCloneable, unwrap, wrap } from '../wire/parcel.js';
import type { Port } from '../platforms/platform.js';
import * as protocol from '../wire/protocol.js';
import type { Batch, Code, Envelope, FromThread, ToThread } from '../wire/protocol.js';
import { Tally } from '../wire/tally.js';
import { readBatch } from './batch.js';
import { compile, explain } from './inline-function.js';
import { TaskScope } from './task-scope.js';

/** The thread's side: runs the tasks that it can claim, one at a time, and posts each result. */
export class Runner {
  readonly #port: Port<FromThread, ToThread>;
  readonly #tasks: object;
  readonly #flushOutput: () => void;
  readonly #batches = new List<Batch>();
  #claims: Claims | undefined;
  #tally: Tally | undefined;
  #working = false;
  #crashed = false;
  /** Why the last message could not be read, if it could not. */
  #unreadable: Error | undefined;
  /** The running task, if it has a scope and may still report. */
  #scoped: { ticket: number; scope: TaskScope } | undefined;
  /** Those who wait for `onProgress` to finish, by the report's number. */
  readonly #reporters = new Map<number, () => void>();
  #reports = 0;
  #lastReporter = 0;
  #paceSince = 0;
  #paceCount = 0;

  constructor(port: Port<FromThread, ToThread>, tasks: object, flushOutput: () => void) {
    this.#port = port;
    this.#tasks = tasks;
    this.#flushOutput = flushOutput;
    port.listen(
      (message) => this.#receive(message),
      (cause) => (this.#unreadable = notCloneable('An argument', cause)),
    );
  }

  /** Tells the pool of a crash, and claims nothing more. */
  crash(cause: unknown): void {
    this.#crashed = true;
    this.#post([protocol.CRASHED], fromThrown(cause)._unsafeUnwrapErr());
  }

  #receive(message: ToThread): void {
    const unreadable = this.#unreadable;
    this.#unreadable = undefined;
    switch (message[0]) {
      case protocol.SENT:
        if (unreadable && this.#claims?.take(message[1]) !== false) {
          this.#post([protocol.FAILED, message[1]], unreadable);
        }
        return;
      case protocol.SHARE:
        this.#claims = new Claims(message[1]);
        this.#tally = new Tally(message[2]);
        return;
      case protocol.RUN:
        this.#batches.add(message);
        if (!this.#working) void this.#work();
        return;
      case protocol.REPORTED:
        this.#reporters.get(message[1])?.();
        this.#reporters.delete(message[1]);
        return;
      case protocol.ABORT: {
        if (this.#scoped?.ticket !== message[1]) return;
        const { scope } = this.#scoped;
        this.#scoped = undefined;
        TaskScope.abort(scope, unwrap(message[2], message[3]));
      }
    }
  }

  async #work(): Promise<void> {
    this.#working = true;
    for (let batch; (batch = this.#batches.shift());) {
      this.#paceSince = performance.now();
      this.#paceCount = 0;
      for (const { ticket, code, args } of readBatch(batch)) {
        if (this.#crashed || this.#claims?.take(ticket) === false) continue;
        const running = this.#run(ticket, code, args);
        if (running) await running;
      }
    }
    this.#working = false;
  }

  /** Returns a promise only if the task did. Never throws or rejects. */
  #run(ticket: number, code: Code, args: unknown[] | Envelope): Promise<void> | undefined {
    try {
      const fn: AnyFunction =
        'name' in code ? findTask(this.#tasks, code.name) : compile(code.source);
      const returned = fn(...(Array.isArray(args) ? args : this.#open(ticket, args)));
      if (isThenable(returned)) {
        return Promise.resolve(returned).then(
          (value) => this.#finish(ticket, fromValue(value)),
          (thrown) => this.#fail(ticket, code, thrown),
        );
      }
      this.#finish(ticket, fromValue(returned));
    } catch (thrown) {
      this.#fail(ticket, code, thrown);
    }
  }

  #open(ticket: number, { args: parcel, scope: wanted }: Envelope): unknown[] {
    const args = unwrap(...parcel) as unknown[];
    if (wanted) {
      const scope = new TaskScope(wanted.id, wanted.attempt, (value) =>
        this.#report(ticket, value),
      );
      for (const index of wanted.at) args[index] = scope;
      this.#scoped = { ticket, scope };
    }
    return args;
  }

  #report(ticket: number, value: unknown): Promise<void> {
    return new Promise((resolve) => {
      if (this.#scoped?.ticket !== ticket) return resolve();
      this.#lastReporter = ticket;
      try {
        this.#post([protocol.REPORT, ticket, ++this.#reports], value);
        this.#reporters.set(this.#reports, resolve);
      } catch (cause) {
        const error = notCloneable('A value passed to report', cause);
        const { scope } = this.#scoped;
        this.#scoped = undefined;
        this.#post([protocol.SPOILED, ticket], error);
        TaskScope.abort(scope, error);
        resolve();
      }
    });
  }

  #fail(ticket: number, code: Code, thrown: unknown): void {
    this.#finish(ticket, fromThrown('source' in code ? explain(thrown, code.source) : thrown));
  }

  /** Hands over at once: a result held back would wait behind a long task, or die with the thread. */
  #finish(ticket: number, outcome: Outcome): void {
    this.#scoped = undefined;
    this.#flushOutput();
    if (this.#claims) {
      this.#claims.pace = (1000 * ++this.#paceCount) / (performance.now() - this.#paceSince);
    }
    // A result must not overtake the task's reports, so after one it goes the same way.
    if (
      outcome.isOk() &&
      ticket !== this.#lastReporter &&
      this.#tally?.write(ticket, outcome.value)
    ) {
      if (this.#tally.mustAnnounce()) this.#port.post([protocol.TALLIED]);
      return;
    }
    try {
      const small = outcome.isOk()
        ? this.#post([protocol.SUCCEEDED, ticket], outcome.value)
        : this.#post([protocol.FAILED, ticket], outcome.error);
      if (!small) this.#port.post([protocol.OVER, ticket]);
    } catch (cause) {
      const what = outcome.isOk() ? "Main's value" : "Main's error";
      this.#post([protocol.FAILED, ticket], notCloneable(what, cause));
    }
  }

  /** Posts a message that ends in a parcel, and tells whether that is sure to be readable. */
  #post(message: unknown[], value: unknown): boolean {
    if (isSmallAndPlain(value)) {
      message.push(value);
      this.#port.post(message as FromThread);
      return true;
    }
    const { parcel, moved, small } = wrap(value);
    this.#port.post([...message, ...parcel] as FromThread, moved);
    return small;
  }
}

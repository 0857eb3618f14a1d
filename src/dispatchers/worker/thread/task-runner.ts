import type { AnyFunction } from '../../../invocables/invocable.js';
import { fromThrown, fromValue, isThenable, type Outcome } from '../../../outcome.js';
import { List } from '../../../primitives/list.js';
import { findTask } from '../../../tasks/find-task.js';
import type { Port } from '../platforms/platform.js';
import { Claims } from '../wire/claims.js';
import { notCloneable, unwrap, wrap } from '../wire/serialize.js';
import * as protocol from '../wire/protocol.js';
import type { Batch, Code, Envelope, FromThread, ToThread } from '../wire/protocol.js';
import { Tally } from '../wire/shared-results.js';
import { beginMove } from '../wire/transfer.js';
import { isSmallAndPlain } from '../wire/size-estimate.js';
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
  /** The ticket of the large task that the next message holds. */
  #announced: number | undefined;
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
      (cause) => this.#refuse(cause),
    );
  }

  /** Tells the pool of a crash, and claims nothing more. */
  crash(cause: unknown): void {
    this.#crashed = true;
    this.#post([protocol.CRASHED], fromThrown(cause)._unsafeUnwrapErr());
  }

  #receive(message: ToThread): void {
    this.#announced = undefined;
    switch (message[0]) {
      case protocol.LARGE_TASK:
        this.#announced = message[1];
        if (this.#claims) this.#claims.announced = message[1];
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

  /** Fails the task whose message could not be read. */
  #refuse(cause: unknown): void {
    const ticket = this.#announced;
    this.#announced = undefined;
    if (!ticket || this.#claims?.take(ticket) === false) return;
    this.#post([protocol.FAILED, ticket], notCloneable('An argument', cause));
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
      const scope = new TaskScope(wanted, (value) => this.#report(ticket, value));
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
    const succeeded = outcome.isOk();
    try {
      const head = [succeeded ? protocol.SUCCEEDED : protocol.FAILED, ticket];
      const value = succeeded ? outcome.value : outcome.error;
      this.#post(head, value, [protocol.LARGE_RESULT, ticket, succeeded]);
    } catch (cause) {
      if (succeeded) this.#post([protocol.STRANDED, ticket], notCloneable("Main's value", cause));
      else this.#post([protocol.FAILED, ticket], notCloneable("Main's error", cause));
    }
  }

  /** Posts a message that ends in a parcel. `announcement` goes first if the value is large. */
  #post(message: unknown[], value: unknown, announcement?: FromThread): void {
    if (isSmallAndPlain(value)) {
      message.push(value);
      return this.#port.post(message as FromThread);
    }
    const { parcel, moves, small } = wrap(value);
    if (announcement && !small) this.#port.post(announcement);
    this.#port.post([...message, ...parcel] as FromThread, beginMove(moves));
  }
}

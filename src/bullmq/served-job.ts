import type { CallInfo } from '../job/call-info.js';
import { isInvocableError } from '../errors.js';
import { callScope, dataArguments, type CallScope } from '../invocables/call-scope.js';
import type { AnyFunction } from '../invocables/invocable.js';
import { fromThrown, fromValue, type Outcome } from '../outcome.js';
import { startTimer } from '../primitives/timer.js';
import type { Dispatcher, Job } from '../job/dispatcher.js';
import { abortReason } from './abort-reason.js';
import type { Envelope } from './format.js';

/**
 * A caller's attempt as the server's dispatcher sees it. It has no call of its own here: the id,
 * the attempt's number and the time limit are the caller's.
 */
export class ServedJob implements Job {
  readonly id: string;
  readonly attempt: number;
  readonly fn: AnyFunction;
  readonly args: readonly unknown[];
  readonly dropsValue: boolean;
  deadline = Infinity;
  started = false;
  ended = false;
  /** Whether it ended because the server's dispatcher is closed, which is no fault of the job. */
  turnedAway = false;
  onAbort: Job['onAbort'];
  /** Resolves with nothing if the job is aborted. */
  readonly outcome: Promise<Outcome | undefined>;
  readonly #task: string;
  readonly #publish: (value: unknown) => Promise<void>;
  // Node makes the signal, which is the costly part, on first use.
  readonly #controller = new AbortController();
  #settle!: (outcome: Outcome | undefined) => void;
  #stopTimer: (() => void) | undefined;
  #dispatcher = '';
  #call: CallInfo | undefined;
  #begun = false;
  #dispatching = false;

  /** `publish` sends a report, and throws if that cannot be serialised. */
  constructor(
    envelope: Envelope,
    fn: AnyFunction,
    args: readonly unknown[],
    publish: (value: unknown) => Promise<void>,
  ) {
    this.id = envelope.id;
    this.attempt = envelope.attempt;
    this.fn = fn;
    this.args = args;
    this.dropsValue = !!envelope.dropsValue;
    this.#task = envelope.task;
    this.#publish = publish;
    this.outcome = new Promise((resolve) => (this.#settle = resolve));
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  get call(): CallInfo {
    return (this.#call ??= {
      id: this.id,
      name: this.#task,
      args: dataArguments(this.args),
      meta: undefined,
      dispatcher: this.#dispatcher,
      attempt: this.attempt,
      status: 'running',
      signal: this.signal,
      queuedMs: 0,
      durationMs: 0,
    });
  }

  /** Hands the job to `dispatcher`, with `ms` left of its time limit. */
  async start(dispatcher: Dispatcher, ms: number): Promise<void> {
    this.started = true;
    this.#dispatcher = dispatcher.name;
    this.deadline = Date.now() + ms;
    this.#stopTimer = startTimer(ms, () => this.abort(abortReason('timeout')));
    try {
      await this.#offer(dispatcher);
    } catch (error) {
      this.reject(error);
    }
  }

  run(): void {
    if (this.#begun || this.ended) return;
    // A busy thread may get here before the timer does.
    if (Date.now() >= this.deadline) return this.abort(abortReason('timeout'));
    this.#begun = true;
    const { fn, id, attempt } = this;
    const scope: CallScope | false = this.args.includes(callScope) && {
      id,
      attempt,
      signal: this.signal,
      report: (value) => this.report(value),
    };
    const args = this.args.map((arg) => (arg === callScope ? scope : arg));
    this.resolve(new Promise((resolve) => resolve(fn(...args))));
  }

  resolve(value: unknown): void {
    Promise.resolve(value).then(
      (resolved) => this.#end(fromValue(resolved)),
      (thrown) => this.reject(thrown),
    );
  }

  reject(thrown: unknown): void {
    // Any later, `closed` may be the task's own error.
    if (this.#dispatching && isInvocableError(thrown, 'closed')) this.cancel();
    else this.#end(fromThrown(thrown));
  }

  cancel(): void {
    if (this.ended) return;
    this.turnedAway = true;
    this.abort(abortReason('closed'));
  }

  async report(value: unknown): Promise<void> {
    try {
      if (!this.ended) await this.#publish(value);
    } catch (error) {
      this.abort(error as Error, fromThrown(error));
    }
  }

  /** A job is never sent twice from here: a retry is the caller's, and is decoded afresh. */
  markMoved(): void {}

  /** Gives the job up, whether or not Main heeds its signal. */
  abort(reason: Error, outcome?: Outcome): void {
    if (this.ended) return;
    this.#end(outcome);
    this.#controller.abort(reason);
    try {
      this.onAbort?.(reason, this);
    } catch (error) {
      console.error(`invocables: the dispatcher's onAbort threw for "${this.#task}".`, error);
    }
  }

  #offer(dispatcher: Dispatcher): void | PromiseLike<void> {
    this.#dispatching = true;
    try {
      return dispatcher.dispatch(this);
    } catch (error) {
      this.reject(error);
    } finally {
      this.#dispatching = false;
    }
  }

  #end(outcome: Outcome | undefined): void {
    this.ended = true;
    this.#stopTimer?.();
    this.#settle(outcome);
  }
}

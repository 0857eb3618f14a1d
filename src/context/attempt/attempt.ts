import { err, ok } from 'neverthrow';
import { CancelledError } from '../../errors.js';
import { callScope } from '../../invocables/call-scope.js';
import type { AnyFunction } from '../../invocables/invocable.js';
import type { CallInfo } from '../../job/call-info.js';
import type { Job } from '../../job/dispatcher.js';
import { fromThrown, fromValue, isThenable, type Outcome } from '../../outcome.js';
import { logError, runCleanUp } from '../../primitives/log-error.js';
import { startTimer } from '../../primitives/timer.js';
import type { AttemptHandle, Child } from '../internal/handles.js';
import type { InternalDispatcher, InternalOptions } from '../internal/internal-options.js';
import type { Caller } from './caller.js';
import { Children } from './children.js';
import { LazySignal } from './lazy-signal.js';
import { Scope } from './scope.js';

/** What makes attempts, one after another, and takes their outcomes. That is a `Run`. */
export interface AttemptOwner {
  readonly caller: Caller;
  /** The number of the current attempt. */
  readonly attempt: number;
  /**
   * The call's plan, until the call has ended. The attempt's children read their parent's from it.
   */
  readonly plan: unknown;
  timeoutError(ms: number): Error;
  /** Takes the value of a Main that ran on this thread. It is `late` if its attempt had ended. */
  takeValue(value: unknown, late: boolean): void;
  takeOutcome(outcome: Outcome): void;
}

/**
 * One run of Main: its time limit, its signal and its one outcome. Dispatchers see it as a `Job`.
 */
export class Attempt implements AttemptHandle {
  readonly fn: AnyFunction;
  args: readonly unknown[];
  readonly attempt: number;
  onAbort: Job['onAbort'];
  outcome: Outcome | undefined;
  readonly owner: AttemptOwner;
  #begun = false;
  #timeoutAt: number | undefined;
  #stopTimer: (() => void) | undefined;

  // Most attempts never have the fields below. With `declare` they take no memory until they are
  // set.
  /** The error that `abort` ended the attempt with. */
  declare abortReason?: Error;
  /** Whether Main must not run again after this attempt. */
  declare isFinal?: true;
  declare headers?: Job['headers'];
  declare onRun?: () => void;
  declare keepsResults?: true;
  declare thrownValue?: unknown;
  declare onValue?: AttemptHandle['onValue'];
  /** Whether `onValue` has Main's value, so that a dispatcher's later word does not count. */
  declare private hasValue?: true;
  declare children?: Children;
  declare private info?: CallInfo;
  declare private lazySignal?: LazySignal;

  constructor(owner: AttemptOwner, fn: AnyFunction, args: readonly unknown[]) {
    this.fn = fn;
    this.args = args;
    this.attempt = owner.attempt;
    this.owner = owner;
  }

  get id(): string {
    return this.owner.caller.id;
  }

  get call(): CallInfo {
    // A call drops its view when it finishes, and a dispatcher may still need the same object.
    return (this.info ??= this.owner.caller.info);
  }

  get deadline(): number {
    return Math.min(this.#timeoutAt ?? Infinity, this.owner.caller.deadline);
  }

  get dropsValue(): boolean {
    return this.owner.caller.dropsValue;
  }

  get ended(): boolean {
    return !!this.outcome;
  }

  get signal(): AbortSignal {
    return (this.lazySignal ??= new LazySignal()).read(this.abortReason);
  }

  /** Starts the time limit of `ms`, runs `beforeAttempt`, and hands the attempt to `dispatcher`. */
  dispatch(dispatcher: InternalDispatcher, ms: number, { beforeAttempt }: InternalOptions): void {
    try {
      if (ms < Infinity) this.#limitTime(ms);
      beforeAttempt?.(this);
      if (this.outcome) return;
      const dispatching = dispatcher.dispatch(this);
      if (isThenable(dispatching)) dispatching.then(undefined, this.reject.bind(this));
    } catch (error) {
      this.reject(error);
    }
  }

  run(): void {
    if (this.#begun) return;
    this.#begun = true;
    this.onRun?.();
    if (this.outcome) return;
    const { fn } = this;
    const args = this.args.includes(callScope) ? this.#argsWithScope() : this.args;
    try {
      this.#take(fn(...args), true);
    } catch (thrown) {
      this.reject(thrown);
    }
  }

  resolve(value: unknown): void {
    this.#take(value, false);
  }

  /** Ends the attempt with what Main returned, after awaiting it if it is a promise. */
  #take(value: unknown, ranHere: boolean): void {
    try {
      if (!isThenable(value)) return this.#takeOutcome(fromValue(value), ranHere);
      Promise.resolve(value).then(
        (resolved) => this.#takeOutcome((this.keepsResults ? ok : fromValue)(resolved), ranHere),
        (thrown) => this.reject(thrown),
      );
    } catch (thrown) {
      this.reject(thrown);
    }
  }

  reject(thrown: unknown): void {
    this.thrownValue = thrown;
    this.#takeOutcome(fromThrown(thrown), false);
  }

  /** Ends the attempt with Main's outcome, after `onValue` if that is set. */
  #takeOutcome(outcome: Outcome, ranHere: boolean): void {
    if (this.hasValue) return;
    if (!this.onValue || this.outcome || outcome.isErr()) return this.#end(outcome, ranHere);
    this.hasValue = true;
    this.onValue(outcome.value, ranHere, (other) => this.#end(other ?? outcome, ranHere));
  }

  cancel(): void {
    if (!this.outcome) this.owner.caller.cancel('closed');
  }

  async report(value: unknown): Promise<void> {
    if (!this.outcome) await this.owner.caller.report(value, this);
  }

  markMoved(): void {
    this.preventRetry();
  }

  preventRetry(): void {
    this.isFinal = true;
  }

  createScope(): Scope {
    return new Scope(this);
  }

  /** Cancels `child` when this attempt ends, at once if it has. */
  adopt(child: Child): void {
    if (this.outcome) child.cancel('signal', this.abortReason);
    else (this.children ??= new Children()).add(child);
  }

  /** Gives the attempt up, whether or not Main heeds its signal. */
  abort(reason?: Error): void {
    if (this.outcome) return;
    reason ??= new CancelledError();
    const { onAbort } = this;
    this.abortReason = reason;
    this.#end(err(reason));
    this.lazySignal?.abort(reason);
    try {
      onAbort?.(reason, this);
    } catch (error) {
      logError(this.owner.caller.name, "the dispatcher's onAbort threw", error);
    }
  }

  #argsWithScope(): unknown[] {
    const scope = this.createScope();
    return this.args.map((arg) => (arg === callScope ? scope : arg));
  }

  #limitTime(ms: number): void {
    this.#stopTimer = startTimer(ms, () => this.abort(this.owner.timeoutError(ms)));
    this.#timeoutAt = Date.now() + ms;
  }

  #end(outcome: Outcome, ranHere?: boolean): void {
    if (ranHere && outcome.isOk()) this.owner.takeValue(outcome.value, this.ended);
    if (this.outcome) return;
    this.outcome = outcome;
    this.onAbort = undefined;
    if (this.#stopTimer) runCleanUp(this.#stopTimer);
    this.owner.takeOutcome(outcome);
    this.children?.cancel(this.abortReason);
  }
}

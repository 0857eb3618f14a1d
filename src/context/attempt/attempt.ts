import { err } from 'neverthrow';
import { CancelledError } from '../../errors.js';
import { callScope } from '../../invocables/call-scope.js';
import type { AnyFunction } from '../../invocables/invocable.js';
import type { CallInfo } from '../../job/call-info.js';
import type { Dispatcher, Job } from '../../job/dispatcher.js';
import { fromThrown, fromValue, isThenable, type Outcome } from '../../outcome.js';
import { logError, runCleanUp } from '../../primitives/log-error.js';
import { startTimer } from '../../primitives/timer.js';
import { Children, type Child } from './children.js';
import { LazySignal } from './lazy-signal.js';
import { Scope } from './scope.js';

/** Whom a job is for: one call, or the calls that share a Main. */
export interface Client {
  readonly id: string;
  readonly name: string;
  readonly info: CallInfo;
  /** When it stops waiting, as `Date.now()` counts. */
  readonly deadline: number;
  readonly dropsValue: boolean;
  cancel(reason: 'closed'): unknown;
  /** Returns a promise if `onProgress` has work to do. */
  report(value: unknown, from: Attempt): unknown;
}

/** What makes attempts, one after another, and takes their outcomes. */
export interface AttemptOwner {
  readonly caller: Client;
  /** The number of the current attempt. */
  readonly attempt: number;
  /** What it is to do, until that is over. Children inherit from it. */
  readonly plan: unknown;
  timeoutError(ms: number): Error;
  /** A Main that ran here has given a value, which is `late` if its attempt was over by then. */
  onMainValue(value: unknown, late: boolean): void;
  onAttemptEnd(outcome: Outcome): void;
}

/** One run of Main: its time limit, its signal and its one outcome. Dispatchers see a `Job`. */
export class Attempt implements Job {
  readonly fn: AnyFunction;
  args: readonly unknown[];
  attempt: number;
  onAbort: Job['onAbort'];
  outcome: Outcome | undefined;
  /** Why it was given up, if it was. */
  declare abortReason?: Error;
  /** Whether the dispatcher has moved the arguments away. */
  declare moved?: true;
  declare headers?: Job['headers'];
  declare children?: Children;
  declare private info?: CallInfo;
  declare private lazySignal?: LazySignal;
  readonly owner: AttemptOwner;
  #begun = false;
  #timeoutAt: number | undefined;
  #stopTimer: (() => void) | undefined;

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
    // Kept here, because a finished call has let go of it.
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

  /** Hands the job to `dispatcher`, which has `ms` for it, after `prepare` has had its say. */
  dispatch(dispatcher: Dispatcher, ms: number, prepare?: (attempt: Attempt) => void): void {
    try {
      if (ms < Infinity) this.#limitTime(ms);
      prepare?.(this);
      if (this.outcome) return;
      const dispatching = dispatcher.dispatch(this);
      if (isThenable(dispatching)) dispatching.then(undefined, this.reject.bind(this));
    } catch (error) {
      this.reject(error);
    }
  }

  run(): void {
    if (this.#begun || this.outcome) return;
    this.#begun = true;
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

  #take(value: unknown, ranHere: boolean): void {
    try {
      if (!isThenable(value)) return this.#end(fromValue(value), ranHere);
      Promise.resolve(value).then(
        (resolved) => this.#end(fromValue(resolved), ranHere),
        (thrown) => this.reject(thrown),
      );
    } catch (thrown) {
      this.reject(thrown);
    }
  }

  reject(thrown: unknown): void {
    this.#end(fromThrown(thrown));
  }

  cancel(): void {
    if (!this.outcome) this.owner.caller.cancel('closed');
  }

  async report(value: unknown): Promise<void> {
    if (!this.outcome) await this.owner.caller.report(value, this);
  }

  markMoved(): void {
    this.moved = true;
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
    const scope = new Scope(this);
    return this.args.map((arg) => (arg === callScope ? scope : arg));
  }

  #limitTime(ms: number): void {
    this.#stopTimer = startTimer(ms, () => this.abort(this.owner.timeoutError(ms)));
    this.#timeoutAt = Date.now() + ms;
  }

  #end(outcome: Outcome, ranHere?: boolean): void {
    if (ranHere && outcome.isOk()) this.owner.onMainValue(outcome.value, this.ended);
    if (this.outcome) return;
    this.outcome = outcome;
    this.onAbort = undefined;
    if (this.#stopTimer) runCleanUp(this.#stopTimer);
    this.owner.onAttemptEnd(outcome);
    this.children?.cancel(this.abortReason);
  }
}

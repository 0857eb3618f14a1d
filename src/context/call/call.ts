import { err, ok } from 'neverthrow';
import { CancelledError, isCancelled, type CancelReason } from '../../errors.js';
import type { AnyFunction } from '../../invocables/invocable.js';
import { newCallId } from '../../job/call-id.js';
import type { CallInfo, OperationStatus } from '../../job/call-info.js';
import { fromThrown, type Outcome } from '../../outcome.js';
import { fire, List, type Listeners, type ListNode } from '../../primitives/list.js';
import { parse } from '../../schemas/parse.js';
import type { Schema } from '../../schemas/schema.js';
import type { Attempt } from '../attempt/attempt.js';
import type { Caller } from '../attempt/caller.js';
import { LazySignal } from '../attempt/lazy-signal.js';
import { CallView } from './call-view.js';
import { keepHandlerError, type AnyHandler, type HandlerError } from './handlers.js';
import { notify, type Hooks } from './hooks.js';
import type { PendingCalls } from './pending-calls.js';
import { deliverProgress, type Report } from './progress.js';

/** The options of a call that concern its caller. */
export interface CallerOptions {
  readonly id?: string | undefined;
  readonly headers?: CallInfo['headers'];
  readonly name?: string | undefined;
  readonly meta?: CallInfo['meta'];
  readonly output?: Schema | undefined;
  readonly onSuccess?: AnyHandler;
  readonly onError?: AnyHandler;
  readonly onFinally?: AnyHandler;
  readonly onProgress?: AnyHandler;
  /** Takes each report as it is made, where `onProgress` would get it in turn. */
  readonly report?: Report | undefined;
}

/** What a context gives the callers in it. */
export interface CallerSettings {
  readonly dispatcher: { readonly name: string };
  readonly hooks: readonly Hooks[];
  readonly interceptors: readonly unknown[];
  readonly pending: PendingCalls;
}

/** What a call waits for: its own run, or one that it shares. */
export interface CallWork {
  readonly attempt: number;
  readonly lastError?: unknown;
  /** The call has its outcome, and waits no longer. */
  stop(reason: Error | undefined, call: Call): void;
  /** What its handlers must wait for after that, if anything. */
  childrenFinished(call: Call): Promise<void> | undefined;
}

export const NO_OPTIONS = {};
export const NONE: readonly never[] = [];

/**
 * The caller's side of a call: its handlers, hooks and result. Many parties race to end it: Main,
 * a timer, a signal, a newer call. All go through `#settle`, where the first wins.
 */
export class Call implements Caller {
  options: CallerOptions;
  args: readonly unknown[];
  readonly settings: CallerSettings;
  readonly dropsValue: boolean;
  /** What hooks and interceptors see, where there are any. */
  view: CallView | undefined;
  result: Outcome | undefined;
  finished = false;
  /** Its place among its context's pending calls, which they keep. */
  index = 0;
  /** Whether anyone has asked for the result. */
  handled = false;

  // Most calls never have the fields below, and a pending call should be small.
  declare readonly parentId?: string;
  /** Why the call was cut short, if it was. */
  declare abortReason?: Error;
  /** What must be over before OnSuccess or OnError. */
  declare handlersHeldUntil?: Promise<unknown> | undefined;
  declare private errors?: HandlerError[];
  declare private waiting?: List<Call>;
  declare private endsAt?: number;
  declare private progress?: Report;
  declare private lazySignal?: LazySignal;
  declare private beforeHandlersListeners?: Listeners;

  readonly #name: unknown;
  readonly #isNamed: boolean;
  #id: string | undefined;
  #work: CallWork | undefined;
  #wake: (() => void) | undefined;
  #outcomeListeners: Listeners | undefined;
  #finishListeners: Listeners | undefined;

  constructor(
    fn: AnyFunction,
    args: readonly unknown[],
    options: CallerOptions,
    settings: CallerSettings,
    isAction: boolean,
    parentId: string | undefined,
  ) {
    if (parentId) this.parentId = parentId;
    this.options = options;
    this.args = args;
    this.settings = settings;
    this.dropsValue = isAction;
    this.#id = options.id;
    this.#isNamed = !!options.name;
    this.#name = options.name || fn.name;
    if (settings.hooks.length || settings.interceptors.length) this.view = new CallView(this);
    if (options.onProgress) this.progress = deliverProgress(this);
  }

  get id(): string {
    return (this.#id ??= newCallId());
  }

  get name(): string {
    const name = String(this.#name);
    return this.#isNamed ? name : name.replace(/^(bound )+/, '') || 'anonymous';
  }

  get status(): OperationStatus {
    if (!this.result) return this.#work?.attempt ? 'running' : 'pending';
    if (this.result.isOk()) return 'succeeded';
    return isCancelled(this.abortReason) ? 'cancelled' : 'failed';
  }

  get ended(): boolean {
    return !!this.result;
  }

  get info(): CallView {
    if (!this.view) (this.view = new CallView(this)).update(this.#work?.attempt);
    return this.view;
  }

  get signal(): AbortSignal {
    return (this.lazySignal ??= new LazySignal()).read(this.abortReason);
  }

  get deadline(): number {
    return this.endsAt ?? Infinity;
  }

  get lastError(): unknown {
    return this.#work?.lastError;
  }

  get checksOutput(): boolean {
    return !!this.options.output;
  }

  get handlerErrors(): HandlerError[] {
    return (this.errors ??= []);
  }

  /** The unended calls that would fail with this one's failure as their cause. */
  get dependents(): List<Call> {
    return (this.waiting ??= new List());
  }

  /** Resolves when the outcome is known. Only the four-phase sequence asks. */
  whenEnded(): Promise<void> {
    return new Promise((resolve) => (this.#wake = resolve));
  }

  follow(work: CallWork): void {
    this.#work = work;
  }

  endBy(time: number): void {
    this.endsAt = Math.min(this.deadline, time);
  }

  holdHandlers(until: Promise<unknown> | undefined): void {
    if (until) this.handlersHeldUntil = this.handlersHeldUntil?.then(() => until) ?? until;
  }

  /** Notes that someone has taken the result, so that a failure is not reported as unhandled. */
  markHandled(): void {
    this.handled = true;
  }

  onAttemptStart(attempt: number): void {
    this.view?.update(attempt);
  }

  onRetry(error: unknown, delayMs: number): void {
    if (this.result) return;
    this.view?.update();
    notify(this, 'onRetry', error, delayMs);
  }

  onRetryOptionError(thrown: unknown): void {
    keepHandlerError(this, 'retry', thrown);
  }

  report(value: unknown, from: Attempt): Promise<void> | undefined {
    return (this.progress ?? this.options.report)?.(value, from);
  }

  /** Takes the outcome of the work, after the `output` schema if there is one. */
  accept(outcome: Outcome): void {
    const { output } = this.options;
    if (this.result || !output || outcome.isErr()) this.#settle(outcome);
    else this.#checkOutput(output, outcome.value);
  }

  /** Ends the call with an error of the library's, and aborts its signals. */
  abort(reason: Error): void {
    this.#settle(err(reason), reason);
  }

  cancel(reason: CancelReason, cause?: unknown, by?: string): boolean {
    if (this.result) return false;
    const { lastError } = this;
    this.abort(
      new CancelledError(reason, { lastError, by, ...(cause !== undefined && { cause }) }),
    );
    return true;
  }

  /** Calls `listener` once the outcome is known, at once if it is. */
  onOutcome(listener: () => void): ListNode<unknown> | undefined {
    return this.result ? void listener() : (this.#outcomeListeners ??= new List()).add(listener);
  }

  onAllFailed(listener: () => void): void {
    this.onOutcome(() => this.result!.isErr() && listener());
  }

  /** Calls `listener` just before OnSuccess or OnError. */
  beforeHandlers(listener: () => void): void {
    (this.beforeHandlersListeners ??= new List()).add(listener);
  }

  /** Calls `listener` after OnFinally, at once if that is over. */
  onFinish(listener: () => void): ListNode<unknown> | undefined {
    return this.finished ? void listener() : (this.#finishListeners ??= new List()).add(listener);
  }

  fireBeforeHandlers(): void {
    fire(this.beforeHandlersListeners);
  }

  /** Lets go of the user's values: a kept operation must not hold them, or its dependencies. */
  finish(): void {
    this.finished = true;
    this.args = NONE;
    this.options = NO_OPTIONS;
    this.view = this.#work = undefined;
    fire(this.#finishListeners);
  }

  #checkOutput(output: Schema, value: unknown): void {
    const succeed = (parsed: unknown): void => this.#settle(ok(parsed));
    const fail = (thrown: unknown): void => this.#settle(fromThrown(thrown));
    try {
      parse(this, output, value, 'invalid-output', undefined, succeed)?.catch(fail);
    } catch (thrown) {
      fail(thrown);
    }
  }

  #settle(outcome: Outcome, abortReason?: Error): void {
    if (this.result) return;
    this.result = this.dropsValue && outcome.isOk() ? ok(undefined) : outcome;
    if (abortReason) this.abortReason = abortReason;
    this.view?.update();
    this.#wake!();
    this.#wake = undefined;
    // Slots and keys are freed first, because aborting runs the user's listeners.
    fire(this.#outcomeListeners);
    this.#work?.stop(abortReason, this);
    this.holdHandlers(this.#work?.childrenFinished(this));
    if (abortReason) this.lazySignal?.abort(abortReason);
  }
}

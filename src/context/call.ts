import { err, ok } from 'neverthrow';
import { CancelledError, isCancelled, type CancelReason } from '../errors.js';
import type { AnyFunction } from '../invocables/invocable.js';
import type { Outcome } from '../outcome.js';
import { fire, List, type Link, type Listeners } from '../primitives/list.js';
import type { Attempt } from './attempt.js';
import { newCallId } from './call-id.js';
import type { CallView } from './call-info.js';
import { functionName } from './function-name.js';
import type { AnyHandler, HandlerError } from './handlers.js';
import type { OperationStatus } from './operation.js';
import type { Settings } from './settings.js';
import type { Controls } from './start-options.js';

export const NO_CONTROLS: Controls = {};
const NO_ARGS: readonly unknown[] = [];
const NO_MAIN: AnyFunction = () => {};

/**
 * The state of one call. Many parties race to end it: Main, a timer, a signal, a newer call.
 * All go through {@link Call.settle}, where the first wins.
 */
export class Call {
  declare fn: AnyFunction;
  declare args: readonly unknown[];
  declare controls: Controls;
  declare readonly settings: Settings;
  declare readonly isAction: boolean;
  onSuccess: AnyHandler;
  onError: AnyHandler;
  onFinally: AnyHandler;

  readonly #functionName: unknown;
  #id: string | undefined;
  #controller: AbortController | undefined;
  #outcomeListeners: Listeners | undefined;
  #finishListeners: Listeners | undefined;

  /** What hooks and interceptors see, where there are any. */
  view: CallView | undefined;
  attempt = 0;
  /** The attempt that is with the dispatcher. */
  running: Attempt | undefined;
  result: Outcome | undefined;
  /** Wakes the four-phase sequence. */
  wake: (() => void) | undefined;
  /** Its place among its context's pending calls. */
  slot = 0;
  /** The four-phase sequence itself, which resolves after OnFinally. */
  done: Promise<Outcome> | undefined;
  /** Whether anyone has asked for the result. */
  asked = false;
  finished = false;

  // Most calls never have the fields below, and a pending call should be small.
  declare givenName?: string;
  /** Why the call was cut short, if it was. */
  declare abortReason?: Error;
  declare lastError?: unknown;
  declare handlerErrors?: HandlerError[];
  /** When `totalTimeout` runs out. */
  declare deadline?: number;
  /** The attempt that moved the arguments away. */
  declare movedBy?: Attempt;
  declare report?: (value: unknown, from: Attempt) => Promise<unknown>;
  /** Resolves once the outcome is known and `onProgress` has had its last report. */
  declare reported?: Promise<void>;
  /** Of a call with a key: the hidden call that runs its Main, for it and for any that join. */
  declare runner?: Call;
  /** Of such a runner: the calls that still wait for it. */
  declare callers?: Set<Call>;
  /** Of a call that joined a runner: runs a task in this caller's store, not in the runner's. */
  declare inOwnStore?: (task: () => void) => void;

  constructor(
    fn: AnyFunction,
    args: readonly unknown[],
    controls: Controls,
    settings: Settings,
    isAction: boolean,
    id?: string,
  ) {
    this.fn = fn;
    this.args = args;
    this.controls = controls;
    this.settings = settings;
    this.isAction = isAction;
    this.#functionName = controls.name ? '' : functionName(fn);
    if (controls.name) this.givenName = controls.name;
    this.#id = id;
  }

  get id(): string {
    return (this.#id ??= newCallId());
  }

  get name(): string {
    return this.givenName ?? (String(this.#functionName).replace(/^(bound )+/, '') || 'anonymous');
  }

  get status(): OperationStatus {
    if (!this.result) return (this.runner ?? this).attempt ? 'running' : 'pending';
    if (this.result.isOk()) return 'succeeded';
    return isCancelled(this.abortReason) ? 'cancelled' : 'failed';
  }

  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.abortReason) this.#controller.abort(this.abortReason);
    return this.#controller.signal;
  }

  /** The error of the last failed attempt, for a `CancelledError` or `TimeoutError`. */
  get history(): { lastError: unknown } {
    return { lastError: (this.runner ?? this).lastError };
  }

  /** The calls that this one's Main runs for. */
  get audience(): Iterable<Call> {
    return this.callers ?? [this];
  }

  /** Makes the outcome known, unless it is already. */
  settle(outcome: Outcome, abortReason?: Error): void {
    if (this.result) return;
    this.result = this.isAction && outcome.isOk() ? ok(undefined) : outcome;
    if (abortReason) this.abortReason = abortReason;
    this.view?.update();
    this.wake?.();
    this.wake = undefined;
    // Slots and keys are freed first, because aborting runs the user's listeners.
    fire(this.#outcomeListeners);
    this.running?.abort(abortReason ?? new CancelledError());
    if (abortReason) this.#controller?.abort(abortReason);
  }

  /** Ends the call with an error of the library's, and aborts its signals. */
  abort(reason: Error): void {
    this.settle(err(reason), reason);
  }

  cancel(reason: CancelReason, cause?: unknown): boolean {
    if (this.result) return false;
    this.abort(
      new CancelledError(reason, { ...this.history, ...(cause !== undefined && { cause }) }),
    );
    return true;
  }

  /** Calls `listener` once the outcome is known, at once if it is. */
  onOutcome(listener: () => void): Link<unknown> | undefined {
    return this.result ? void listener() : (this.#outcomeListeners ??= new List()).add(listener);
  }

  /** Calls `listener` after OnFinally, at once if that is over. */
  onFinish(listener: () => void): Link<unknown> | undefined {
    return this.finished ? void listener() : (this.#finishListeners ??= new List()).add(listener);
  }

  /** Lets go of the user's values: a kept operation must not hold them, or its dependencies. */
  finish(): void {
    this.finished = true;
    this.fn = NO_MAIN;
    this.args = NO_ARGS;
    this.controls = NO_CONTROLS;
    this.view = this.onSuccess = this.onError = this.onFinally = undefined;
    this.movedBy &&= undefined;
    fire(this.#finishListeners);
  }

  /** Makes this the promise inside its `Operation`, which tells us when someone listens. */
  then<A>(onResult?: (outcome: Outcome) => A | PromiseLike<A>): Promise<A> {
    this.asked = true;
    // It never rejects, so a second callback would only be kept alive for nothing.
    return this.done!.then(onResult);
  }
}

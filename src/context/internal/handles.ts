import type { CancelReason } from '../../errors.js';
import type { CallScope } from '../../invocables/call-scope.js';
import type { OperationStatus } from '../../job/call-info.js';
import type { Job } from '../../job/dispatcher.js';
import type { Outcome } from '../../outcome.js';

/** A call, as the code that is built on the core may see and steer it. `handleOf` gives one. */
export interface CallHandle {
  readonly name: string;
  readonly status: OperationStatus;
  /** Whether the outcome is known. The handlers may still be to come. */
  readonly ended: boolean;
  /** Whether Main has been dispatched. This can be read until the call's OnFinally is over. */
  readonly hasBegun: boolean;
  /** The outcome. Unlike `operation.result`, reading this does not count as handling a failure. */
  readonly result: Outcome | undefined;
  /** The error that `abort` or `cancel` ended the call with, as opposed to one from Main. */
  readonly abortReason?: Error | undefined;
  /** The error of the last attempt that failed. */
  readonly lastError: unknown;
  /** Gives the call the outcome of its work, unless it has ended. */
  accept(outcome: Outcome): void;
  /** Fails the call with `reason` and aborts its signals, unless it has ended. */
  abort(reason: Error): void;
  /** Aborts the call with a `CancelledError`, whose message says that `by` cancelled it. */
  cancel(reason: CancelReason, cause?: unknown, by?: string): boolean;
  /** Says that someone has the result, so that a failure is not reported as unhandled. */
  markHandled(): void;
  /** Makes OnSuccess or OnError wait for `until`, which must not reject. */
  holdHandlers(until: Promise<unknown>): void;
  /** Calls `listener` when the outcome is known, or at once if it is. */
  onOutcome(listener: () => void): { remove(): void } | undefined;
  /** Calls `listener` just before OnSuccess or OnError, if that is still to come. */
  beforeHandlers(listener: () => void): void;
  /** Calls `listener` after OnFinally, or at once if that is over. */
  onFinish(listener: () => void): { remove(): void } | undefined;
}

/** What lives as long as an attempt, such as a call with that attempt's scope as `parent`. */
export interface Child {
  /** Says that the attempt has ended. `cause` is the error that it was aborted with, if it was. */
  cancel(reason: 'signal', cause: Error | undefined): unknown;
  onFinish(listener: () => void): unknown;
}

/** One run of Main, with what the library's own dispatchers and hooks may do beyond a `Job`. */
export interface AttemptHandle extends Job {
  /** Main's arguments, which `beforeAttempt` may replace. */
  args: readonly unknown[];
  /** How the attempt ended, once it has. */
  readonly outcome: Outcome | undefined;
  /** What Main threw or rejected with, before that was wrapped in a `ThrownValueError`. */
  readonly thrownValue?: unknown;
  /** Set this if a `Result` that Main's promise gives is a value like any other. */
  keepsResults?: true;
  /** Set this before the dispatch if Main's value is a source of items. */
  isStream?: boolean;
  /** Set this to be called just before `run` begins Main on this thread. It may end the call. */
  onRun?: () => void;
  /**
   * Set this to look at Main's value, wherever Main ran. The attempt, with its time limit, then
   * goes on until `end` is called: with an outcome, or with nothing to succeed with the value.
   */
  onValue?:
    ((value: unknown, ranHere: boolean, end: (outcome?: Outcome) => void) => void) | undefined;
  /** Fails the attempt with `reason` and aborts Main's signal, unless it has ended. */
  abort(reason: Error): void;
  /** Cancels `child` when the attempt ends. A retry and the handlers wait until it has finished. */
  adopt(child: Child): void;
  /** Makes a live scope of this attempt, like the one that Main gets. */
  createScope(): CallScope;
  /**
   * Makes this the call's last run of Main. No retry follows it, and an interceptor that calls
   * `next` again gets this outcome again.
   */
  preventRetry(): void;
}

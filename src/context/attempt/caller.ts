import type { CallInfo } from '../../job/call-info.js';
import type { Outcome } from '../../outcome.js';
import type { ListNode } from '../../primitives/list.js';
import type { Attempt } from './attempt.js';

/** Whom a run and its attempts work for: one `Call`, or the `CallGroup` that shares a Main. */
export interface Caller {
  readonly id: string;
  readonly name: string;
  readonly info: CallInfo & {
    /**
     * Puts `args` into `info.args` for an interceptor. Without `args`, it restores the given ones.
     */
    showArgs(args?: readonly unknown[]): void;
  };
  /** When the caller stops waiting, as `Date.now()` counts. */
  readonly deadline: number;
  /** Whether nobody wants Main's value, because the caller is an action. */
  readonly dropsValue: boolean;
  /** Whether the caller has its outcome, and so no longer waits for the run. */
  readonly ended: boolean;
  /** The error that ended the caller, if it was cancelled, timed out or refused. */
  readonly abortReason?: Error | undefined;
  /** Whether `accept` checks a value, and so must be called in the caller's store. */
  readonly checksValue: boolean;
  /** Takes the final outcome of the run. */
  accept(outcome: Outcome): void;
  cancel(reason: 'closed'): unknown;
  /** Takes a report of progress. Returns a promise if `onProgress` has work to do. */
  report(value: unknown, from: Attempt): unknown;
  notifyAttempt(attempt: number): void;
  notifyRetry(error: unknown, delayMs: number): void;
  /** Takes what the `when` or `delay` function of `retry` threw. */
  keepRetryError(thrown: unknown): void;
  onOutcome(listener: () => void): ListNode<unknown> | undefined;
  /** Calls `listener` once every call has ended, if none of them succeeded. */
  onAllFailed(listener: () => void): void;
}

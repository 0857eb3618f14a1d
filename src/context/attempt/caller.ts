import type { CallInfo } from '../../job/call-info.js';
import type { Outcome } from '../../outcome.js';
import type { ListNode } from '../../primitives/list.js';
import type { Client } from './attempt.js';

/** Whom a run tells how it goes: one call, or the calls that share a Main. */
export interface Caller extends Client {
  readonly info: CallInfo & {
    /** Shows interceptors other arguments, or else the given ones again. */
    showArgs(args?: readonly unknown[]): void;
  };
  /** Whether nobody waits for the run any more. */
  readonly ended: boolean;
  /** Why not, if it was cut short. */
  readonly abortReason?: Error | undefined;
  /** Whether `accept` runs a schema, and so must be called in the caller's store. */
  readonly checksOutput: boolean;
  onOutcome(listener: () => void): ListNode<unknown> | undefined;
  onAttemptStart(attempt: number): void;
  onRetry(error: unknown, delayMs: number): void;
  /** The `when` or `delay` of `retry` threw. */
  onRetryOptionError(thrown: unknown): void;
  /** Calls `listener` once every caller has ended, if none of them succeeded. */
  onAllFailed(listener: () => void): void;
  accept(outcome: Outcome): void;
}

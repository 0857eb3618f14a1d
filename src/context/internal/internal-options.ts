import type { Dispatcher } from '../../job/dispatcher.js';
import type { JobHeaders } from '../../job/headers.js';
import type { Outcome } from '../../outcome.js';
import type { AttemptHandle } from './handles.js';

/** A `Dispatcher` of the library's own, which gets more of an attempt than a `Job` shows. */
export interface InternalDispatcher extends Omit<Dispatcher, 'dispatch'> {
  dispatch(attempt: AttemptHandle): void | PromiseLike<void>;
}

/** A call that began in another process, and is carried on here. */
export interface ResumedCall {
  /** The id that its caller gave it. */
  readonly id: string;
  /** The number of the first attempt here. `retry` counts only the attempts that are made here. */
  readonly firstAttempt: number;
  /** What its caller's interceptors added. Those of this context add theirs on top. */
  readonly headers: JobHeaders | undefined;
  /** When its caller stops waiting, as `Date.now()` counts. It sets no timer. */
  readonly deadline: number;
}

/**
 * The options of `startInternal` that users cannot pass. The hooks are listed in the order in which
 * a call meets them.
 */
export interface InternalOptions {
  /** Runs Main in place of the context's dispatcher. */
  readonly dispatcher?: InternalDispatcher | undefined;
  /** The call takes no slot of the context's `concurrency`. */
  readonly skipLimit?: boolean | undefined;
  /**
   * The context's interceptors, `timeout`, `totalTimeout` and `retry` do not apply. Its hooks do.
   */
  readonly skipDefaults?: boolean | undefined;
  /** The call is an action: it succeeds with `undefined`, whatever Main's value is. */
  readonly dropsValue?: boolean | undefined;
  /**
   * With `overlap: 'share'`, the call joins only a Main that was started with the same symbol, and
   * supersedes any other.
   */
  readonly shareIdentity?: symbol | undefined;
  /**
   * With `overlap: 'share'`, the call starts a Main of its own at once. The earlier Mains go on for
   * their callers, and later calls join this one.
   */
  readonly isReload?: boolean | undefined;
  /** No call with `overlap: 'share'` joins this one's Main. Such a call waits for it to end. */
  readonly isExclusive?: boolean | undefined;
  /** When the first of the calls that this one replaces started. `maxDelay` counts from then. */
  readonly heldSince?: number | undefined;
  /** Main begins inside `start` if nothing holds it back, and not in a microtask. */
  readonly startsAtOnce?: boolean | undefined;
  readonly resume?: ResumedCall | undefined;

  /**
   * Runs before each dispatch, inside the interceptors and within `timeout`. What it throws fails
   * the attempt.
   */
  readonly beforeAttempt?: ((attempt: AttemptHandle) => void) | undefined;
  /**
   * Gets each report as Main makes it. Main waits for its promise if the call has no `onProgress`.
   * It must neither throw nor reject.
   */
  readonly onReport?: ((value: unknown) => Promise<void> | undefined) | undefined;
  /**
   * Runs when a retry is decided, and before each run of Main. The reports so far are then void.
   */
  readonly clearReports?: (() => void) | undefined;
  /** Whether a failure may be retried at all. It is asked before the user's `retry.when`. */
  readonly mayRetry?: ((error: unknown) => boolean) | undefined;
  /**
   * Runs as each retry begins, and may give it new arguments, which go through the `input` schema.
   * What it throws fails the call.
   */
  readonly retryArgs?: (() => readonly unknown[] | undefined) | undefined;
  /**
   * Gets the outcome of the last attempt and its interceptors, just before the callers do. It runs
   * again, with nothing, when no caller waits any more, and only then if they all left early.
   */
  readonly afterRun?: ((outcome?: Outcome) => void) | undefined;
  /**
   * Gets the value that the call is about to succeed with, after the `output` schema. What it
   * throws fails the call, and is not retried.
   */
  readonly beforeSuccess?: ((value: unknown) => void) | undefined;
}

import type { CallInfo } from './call-info.js';
import type { Messaging } from './messaging.js';

/**
 * Runs Main somewhere and reports back. Handlers, hooks, retries and time limits are not its
 * concern: they stay with the caller.
 *
 * @example
 * ```ts
 * const whenIdle: Dispatcher = {
 *   name: 'idle',
 *   async dispatch(job) {
 *     await new Promise((resolve) => requestIdleCallback(resolve));
 *     job.run();
 *   },
 * };
 * ```
 */
export interface Dispatcher {
  /** What hooks see as `call.dispatcher`. */
  readonly name: string;
  /**
   * @internal Whether a job succeeds in the `AsyncLocalStorage` store that it was dispatched in.
   */
  readonly keepsStore?: boolean;
  /** @internal Set if its calls use a queue. */
  readonly messaging?: Messaging;
  /**
   * Takes a job, and sooner or later calls its `run`, `resolve` or `reject`. It is never called
   * inside `start`.
   *
   * @param job One run of Main.
   * @returns Nothing, or a promise. If this throws or rejects, the attempt fails with that error.
   */
  dispatch(job: Job): void | PromiseLike<void>;
}

/**
 * One run of Main, as a {@link Dispatcher} gets it. The first outcome counts, and later ones are
 * dropped. No method throws.
 *
 * @example
 * ```ts
 * const send = (job: Job) =>
 *   fetch(`/rpc/${job.fn.name}`, { method: 'POST', body: JSON.stringify(job.args) }).then(
 *     (response) => job.resolve(response.json()),
 *     (error) => job.reject(error),
 *   );
 * ```
 */
export interface Job {
  /** The operation's id, for `scope.id`. */
  readonly id: string;
  /** The attempt's number, for `scope.attempt`. It repeats if an interceptor calls `next` again. */
  readonly attempt: number;
  /** The call as hooks see it: the same object for each of its jobs. */
  readonly call: CallInfo;
  /** Main's function. */
  readonly fn: (...args: unknown[]) => unknown;
  /** Main's arguments. Where one is `callScope`, Main expects a live scope. */
  readonly args: readonly unknown[];
  /** What interceptors have added with `next({ headers })`, for `scope.headers`. */
  readonly headers?: Readonly<Record<string, string>> | undefined;
  /** When the caller stops waiting, as `Date.now()` counts. `Infinity` without a time limit. */
  readonly deadline: number;
  /**
   * @internal Whether the call is an action, which must not fail for a value that cannot travel.
   */
  readonly dropsValue?: boolean;
  /**
   * @internal Whether Main's value is a source of items for `streamCall`. A dispatcher that runs
   * Main elsewhere must resolve the job with an iterator of those items, or else refuse it.
   */
  readonly isStream?: boolean;
  /** Whether the attempt is over: it has an outcome, was cancelled or ran out of time. */
  readonly ended: boolean;
  /** Aborts when the caller gives the attempt up. Made on first use; `onAbort` is cheaper. */
  readonly signal: AbortSignal;
  /** Set this to be told when the caller gives the attempt up. */
  onAbort: ((reason: Error, job: Job) => void) | undefined;
  /** Runs Main here and now, and takes its outcome. Does nothing a second time, or once ended. */
  run(): void;
  /**
   * Ends the attempt with Main's answer.
   *
   * @param value What Main returned: a value, a promise or a `Result`.
   */
  resolve(value: unknown): void;
  /**
   * Ends the attempt with a failure.
   *
   * @param error What Main threw, or the dispatcher's own error.
   */
  reject(error: unknown): void;
  /** Cancels the whole call with the reason `'closed'`, for a dispatcher that is shutting down. */
  cancel(): void;
  /**
   * Passes progress to the caller.
   *
   * @param value What Main passed to `scope.report`.
   * @returns A promise that resolves when `onProgress` has finished.
   */
  report(value: unknown): Promise<void>;
  /** Says that the arguments were moved, not copied, so the call must not be sent again. */
  markMoved(): void;
}

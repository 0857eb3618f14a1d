import { types } from 'node:util';
import {
  checkCount,
  checkNumber,
  checkOptions,
  checkString,
  type Check,
} from '../../check-options.js';
import { pickChecks, START_CHECKS, type CallOptions } from '../../context/index.js';
import { checkSpan } from './queue-options.js';

/**
 * The options of a `QueueDispatcher`'s `status`, `withdraw` and `rerun`, which `submit`, `attach`
 * and `failures` take too. They concern only the method's request to Redis, and never the job. Only
 * `remote-unavailable` and the request's own `timeout` are retried.
 *
 * @example
 * ```ts
 * const options: JobOptions = { timeout: 2_000, retry: 3 };
 * ```
 * @interface
 */
export type JobOptions<T = unknown, E = Error> = Pick<
  CallOptions<T, E>,
  | 'onSuccess'
  | 'onError'
  | 'onFinally'
  | 'context'
  | 'name'
  | 'meta'
  | 'signal'
  | 'parent'
  | 'timeout'
  | 'totalTimeout'
  | 'retry'
>;

/**
 * The options of a `QueueDispatcher`'s `submit`.
 *
 * @example
 * ```ts
 * const options: SubmitOptions = { id: 'invoice-42', runAfter: 3_600_000 };
 * ```
 */
export interface SubmitOptions extends JobOptions<Submitted> {
  /** Any text of 1 to 256 characters, and the task's `scope.id`. By default the operation's id. */
  id?: string | undefined;
  /** Milliseconds from now, or a date, before which the job does not run. Redis's clock counts. */
  runAfter?: number | Date | undefined;
  /**
   * Milliseconds after the job's end for which its outcome is kept and its id is taken. 24 hours
   * by default, unless the server sets a lower `retention`.
   */
  retention?: number | undefined;
}

/** The value of `submit`. */
export interface Submitted {
  /** The job's id, for `attach`, `status` and `withdraw`. */
  readonly id: string;
  /** `false` if an earlier `submit` had made this job. */
  readonly created: boolean;
}

/**
 * Where a submitted job stands. It is `'unknown'` if no job ever had that id, or if its retention
 * is over.
 */
export type JobStatus =
  'delayed' | 'waiting' | 'running' | 'succeeded' | 'failed' | 'cancelled' | 'unknown';

/**
 * The options of a `QueueDispatcher`'s `failures`.
 *
 * @example
 * ```ts
 * const options: FailuresOptions = { limit: 20, timeout: 2_000 };
 * ```
 */
export interface FailuresOptions extends JobOptions<FailedJob[]> {
  /** The most jobs to give, or `Infinity` for all. 100 by default. */
  limit?: number | undefined;
}

/** A submitted job that has failed, as `failures` gives it. */
export interface FailedJob {
  /** The job's id, for `rerun`. */
  readonly id: string;
  /** The name of its task. */
  readonly task: string;
  /** When it failed, by Redis's clock. */
  readonly failedAt: Date;
  /** What `attach` fails with: an error, or whatever the task returned in an `Err`. */
  readonly error: unknown;
}

const MAX_ID = 256;

/** The last moment that a `Date` can hold. */
const MAX_TIME = 8.64e15;

export const checkId: Check = (id, name) => {
  checkString(id, name);
  const text = id as string;
  if (!text || text.length > 2 * MAX_ID || [...text].length > MAX_ID) {
    throw new RangeError(`${name} must have 1 to ${MAX_ID} characters.`);
  }
};

const WHEN = 'a valid Date, or 0 or more milliseconds';
const checkDelay = checkNumber(WHEN, (ms) => ms >= 0 && ms <= MAX_TIME);

const checkRunAfter: Check = (when, name) => {
  if (!types.isDate(when)) checkDelay(when, name);
  else if (Number.isNaN(when.getTime())) throw new RangeError(`${name} must be ${WHEN}.`);
};

const SHARED: Record<keyof JobOptions, Check> = {
  ...pickChecks('onSuccess', 'onError', 'onFinally', 'context', 'name', 'meta'),
  ...pickChecks('signal', 'parent', 'timeout', 'totalTimeout', 'retry'),
};

const CHECKS = {
  submit: { ...SHARED, id: checkId, runAfter: checkRunAfter, retention: checkSpan },
  attach: { ...SHARED, onProgress: START_CHECKS.onProgress },
  status: SHARED,
  withdraw: SHARED,
  rerun: SHARED,
  failures: { ...SHARED, limit: checkCount(1) },
};

/** Throws at a wrong option. Gives a copy, so that the caller may change and reuse the object. */
export function readJobOptions<Options extends object>(
  method: keyof typeof CHECKS,
  options: Options,
): Options {
  checkOptions(options, CHECKS[method], method);
  return { ...options };
}

import {
  checkCount,
  checkDuration,
  checkFunction,
  checkOptions,
  type Check,
} from '../check-options.js';
import {
  finalErrors,
  WaitingAttempt,
  type Interceptor,
  type MarkedInterceptor,
} from '../context/index.js';
import { isCancelled, isInvocableError, queueFullError, typeOf } from '../errors.js';
import type { CallInfo } from '../job/call-info.js';
import { isThenable } from '../outcome.js';
import { logError } from '../primitives/log-error.js';
import type { Allowance } from './allowance.js';
import { Allowances } from './allowances.js';
import { RateGate } from './rate-gate.js';
import { mustWait, waitForRoom } from './wait-for-room.js';

/**
 * The options of {@link rateLimit}.
 *
 * @example
 * ```ts
 * const perMethod: RateLimitOptions = { limit: 10, interval: 1_000, key: (call) => call.name };
 * ```
 */
export interface RateLimitOptions {
  /**
   * How many attempts may be dispatched in any span of `interval`, or what they may cost in all.
   */
  limit: number;
  /** The length of that span, in milliseconds. */
  interval: number;
  /** Gives each of its values an allowance of its own. By default all calls share one. */
  key?: ((call: CallInfo) => string | number | symbol | undefined) | undefined;
  /**
   * How many calls may wait for one allowance. More fail with `queue-full`. No limit by default.
   */
  maxQueue?: number | undefined;
  /** What a call counts as, such as its tokens. It is from 0 to `limit`, and 1 by default. */
  cost?: ((call: CallInfo) => number) | undefined;
  /**
   * Gets each failure, and may return the milliseconds for which nothing more of that allowance is
   * to be dispatched. So one 429 can hold everybody.
   */
  pause?: ((error: unknown, call: CallInfo) => number | null | undefined | void) | undefined;
}

/**
 * Makes an interceptor that keeps a context's calls within a rate. Calls over the rate wait, by
 * priority and then in order of arrival. It counts only the calls of this process.
 *
 * @param options The rate, as `limit` and `interval`, and how calls are counted.
 * @returns The interceptor, for a context's option `interceptors`.
 * @example
 * ```ts
 * const context = new AsyncContext({ interceptors: [rateLimit({ limit: 10, interval: 1_000 })] });
 * ```
 */
export function rateLimit(options: RateLimitOptions): Interceptor {
  const checks: Record<keyof RateLimitOptions, Check> = {
    limit: checkCount(1),
    interval: checkDuration,
    key: checkFunction,
    maxQueue: checkCount(0),
    cost: checkFunction,
    pause: checkFunction,
  };
  checkOptions(options, checks, 'rateLimit');
  const { limit, interval, key, cost: costOf, pause } = options;
  const maxQueue = options.maxQueue ?? Infinity;
  checks.limit(limit, 'limit');
  checks.interval(interval, 'interval');

  const allowances = new Allowances(limit, interval);

  const interceptor: MarkedInterceptor = async (call, next) => {
    const cost = costOf ? checkedCost(costOf(call), limit) : 1;
    const allowance = allowances.of(key ? checkedKey(key(call)) : undefined);
    if (maxQueue < Infinity && allowance.waitingWith(cost) > maxQueue) {
      throw queueFullError(call, maxQueue);
    }

    const attempt = new WaitingAttempt(call, next);
    const leaveBacklog = enterBacklog(allowance, cost);
    const onFailure = pause && pauser(allowance, call, pause);
    const claim = { allowance, cost, onDispatch: leaveBacklog, onFailure };
    const gate = new RateGate(attempt, claim);
    const proceed = (): Promise<unknown> => {
      if (attempt.takesGate) return attempt.proceed(gate);
      // The dispatch is out of sight, so passing the limiter counts as one.
      let running!: Promise<unknown>;
      gate.letThrough(() => void (running = attempt.proceed()));
      return running;
    };

    allowance.users++;
    try {
      const hasRoom = !mustWait([claim], gate.rank);
      return await (hasRoom ? proceed() : waitForRoom(attempt, [claim], gate.rank, proceed));
    } catch (error) {
      // An interceptor further in may have made a failure of Main's value, or mapped its error.
      onFailure?.(error);
      throw error;
    } finally {
      leaveBacklog();
      allowance.users--;
    }
  };
  interceptor.keepsNoValue = true;
  return interceptor;
}

/** Returns the function that takes the attempt out again, which may be called more than once. */
function enterBacklog({ backlog }: Allowance, cost: number): () => void {
  let isIn = true;
  backlog.count++;
  backlog.cost += cost;
  return () => {
    if (!isIn) return;
    isIn = false;
    backlog.count--;
    backlog.cost = backlog.count ? backlog.cost - cost : 0;
  };
}

/** Gives the function that asks `pause` about an attempt's failures, and pauses the allowance. */
function pauser(
  allowance: Allowance,
  call: CallInfo,
  pause: NonNullable<RateLimitOptions['pause']>,
): (error: unknown) => void {
  let seen: { error: unknown } | undefined;
  return (error) => {
    const isOurOwn = isCancelled(error) || isInvocableError(error, 'queue-full');
    if (isOurOwn || (seen && Object.is(seen.error, error))) return;
    seen = { error };
    try {
      const ms = pause(error, call) ?? 0;
      // An async function's rejection would otherwise end the process.
      if (isThenable(ms)) ms.then(undefined, () => {});
      // A Retry-After date that has passed gives a negative time.
      checkDuration(typeof ms === 'number' ? Math.max(0, ms) : ms, 'What pause returns');
      allowance.pause(ms);
    } catch (thrown) {
      logError(call.name, "its rateLimit's pause failed", thrown);
    }
  };
}

function checkedCost(cost: unknown, limit: number): number {
  if (typeof cost === 'number' && cost >= 0 && cost <= limit && cost < Infinity) return cost;
  const got = typeof cost === 'number' ? cost : typeOf(cost);
  throw final(
    new RangeError(`rateLimit's cost must be from 0 to its limit of ${limit}, but got ${got}.`),
  );
}

/** These would be a new key on each call, and so there would be no limit at all. */
function checkedKey(key: unknown): unknown {
  const isUrl = typeof URL === 'function' && key instanceof URL;
  const kind = isThenable(key) ? 'a promise' : Array.isArray(key) ? 'an array' : isUrl && 'a URL';
  if (!kind) return key;
  throw final(
    new TypeError(`rateLimit's key must be a string, number or symbol, but got ${kind}.`),
  );
}

/** Another attempt would only meet the same error. */
function final(error: Error): Error {
  finalErrors.add(error);
  return error;
}

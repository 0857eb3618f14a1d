import {
  checkCount,
  checkDuration,
  checkFunction,
  checkOptions,
  type Check,
} from '../check-options.js';
import { onCallEnd, type Interceptor } from '../context/index.js';
import { queueFullError } from '../errors.js';
import type { CallInfo } from '../job/call-info.js';
import { List } from '../primitives/list.js';
import { Allowance } from './allowance.js';

/**
 * The options of {@link rateLimit}.
 *
 * @example
 * ```ts
 * const perMethod: RateLimitOptions = { limit: 10, interval: 1_000, key: (call) => call.name };
 * ```
 */
export interface RateLimitOptions {
  /** How many attempts may start in any span of `interval`. */
  limit: number;
  /** The length of that span, in milliseconds. */
  interval: number;
  /** Gives each of its values an allowance of its own. By default all calls share one. */
  key?: ((call: CallInfo) => string | number | symbol | undefined) | undefined;
  /**
   * How many calls may wait for one allowance. More fail with `queue-full`. No limit by default.
   */
  maxQueue?: number | undefined;
}

/**
 * An interceptor that spaces out attempts, in order of arrival. It counts those of this process.
 *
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
  };
  checkOptions(options, checks, 'rateLimit');
  const { limit, interval, key: keyOf } = options;
  const maxQueue = options.maxQueue ?? Infinity;
  checks.limit(limit, 'limit');
  checks.interval(interval, 'interval');

  const allowances = new Map<unknown, Allowance>();
  /**
   * Each start that still counts, oldest first. This shows which keys to forget, without a timer.
   */
  const starts = new List<{ key: unknown; at: number }>();

  const forgetIfIdle = (key: unknown, now: number): void => {
    if (allowances.get(key)?.isIdle(now)) allowances.delete(key);
  };

  return async (call, next) => {
    const key = keyOf?.(call);
    const now = performance.now();
    while (starts.first && starts.first.value.at + interval <= now) {
      forgetIfIdle(starts.shift()!.key, now);
    }
    const allowance = allowances.get(key) ?? new Allowance(limit, interval);
    allowances.set(key, allowance);

    const start = (): Promise<unknown> => {
      const running = next();
      starts.add({ key, at: allowance.charge() });
      return running;
    };
    if (allowance.hasRoom(now)) return start();
    if (allowance.waiting >= maxQueue) throw queueFullError(call, maxQueue);

    const queued = allowance.queue();
    let ended = false;
    const stopWatching = onCallEnd(call, () => {
      ended = true;
      queued.leave();
    });
    await queued.ready;
    // From here the call keeps its place until it is charged, even if its Main ends it at once.
    stopWatching();
    try {
      if (ended) throw call.signal.reason;
      return start();
    } finally {
      queued.leave();
      forgetIfIdle(key, performance.now());
    }
  };
}

import {
  checkCount,
  checkDuration,
  checkFunction,
  checkOptions,
  type Check,
} from '../check-options.js';
import { CallView } from '../context/call/call-view.js';
import { queueFullError } from '../context/gates/limit.js';
import type { Interceptor } from '../context/run/interceptors.js';
import type { CallInfo } from '../job/call-info.js';
import { List } from '../primitives/list.js';
import { onAbort } from '../primitives/on-abort.js';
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
  /** How many calls may wait for one allowance. More fail with `queue-full`. No limit by default. */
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
  /** Each start that still counts, oldest first. It takes no timer to forget a key this way. */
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
    const stopWatching = onEnd(call, () => {
      ended = true;
      queued.leave();
    });
    await queued.ready;
    // From here it keeps its place until it is charged, even if its Main ends the call at once.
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

/** A call also ends without an abort, when an outer interceptor answers for it. */
function onEnd(call: CallInfo, listener: () => void): () => void {
  if (!(call instanceof CallView)) return onAbort(call.signal, listener);
  const node = CallView.ownerOf(call).onOutcome(listener);
  return () => node?.remove();
}

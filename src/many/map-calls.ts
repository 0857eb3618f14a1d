import type { Result } from 'neverthrow';
import {
  checkBoolean,
  checkCount,
  checkFunction,
  checkOptions,
  type Check,
} from '../check-options.js';
import {
  handleOf,
  Operation,
  pickChecks,
  startInternal,
  type CallOptions,
  type CheckedOptions,
  type DiscardHandler,
  type Handler,
} from '../context/index.js';
import { withCallSpan } from '../job/call-span.js';
import { logError } from '../primitives/log-error.js';
import { ItemSource, type Items } from '../sources/item-source.js';
import { Mapping, type MapPlan } from './mapping.js';

/**
 * The options of {@link mapCalls}. They are for the whole map, since each item's call has its own.
 *
 * @typeParam T The map's value, which is a list.
 * @typeParam E The map's error.
 * @typeParam Value The value of an item's call.
 * @example
 * ```ts
 * const options: MapOptions<string[]> = { concurrency: 8, totalTimeout: 60_000 };
 * ```
 */
export interface MapOptions<T = unknown, E = Error, Value = unknown> extends Pick<
  CallOptions<T, E>,
  | 'onSuccess'
  | 'onError'
  | 'onFinally'
  | 'name'
  | 'meta'
  | 'context'
  | 'signal'
  | 'totalTimeout'
  | 'parent'
  | 'priority'
> {
  /** How many items' calls may be unfinished at once. */
  concurrency: number;
  /**
   * If the map fails or is cancelled, gets the value of each call that it had started and that
   * succeeded, so that it can be released.
   */
  onDiscard?: DiscardHandler<Value> | null | undefined;
  /**
   * Runs after each item. `done` counts the finished ones, and `failed` those of them that failed.
   */
  onProgress?:
    | Handler<{
        /** How many items have finished, in any way. */
        done: number;
        /** How many of those have failed. */
        failed: number;
      }>
    | null
    | undefined;
}

/**
 * Starts a call for each item, at most `concurrency` at a time. The first failure cancels the other
 * calls and becomes the map's error, unless you set `keepGoing`.
 *
 * @param items The items. The next one is read only when there is room for its call.
 * @param fn Starts an item's call, and returns its operation.
 * @param options The `concurrency`, and the options of the whole map.
 * @returns The operation of the whole map. Its value is the list of the calls' values, in the order
 *   of the items.
 * @example
 * ```ts
 * declare const api: { get: DefinedCall<[id: number], string> };
 * const names = await mapCalls([1, 2, 3], api.get, { concurrency: 2 }).orThrow();
 * ```
 */
export function mapCalls<Item, T, E>(
  items: Iterable<Item> | AsyncIterable<Item>,
  fn: (item: Item) => Operation<T, E>,
  options: MapOptions<NoInfer<T>[], NoInfer<E> | Error, NoInfer<T>> & {
    /** Whether to go on after an item has failed. */
    keepGoing?: false | undefined;
  },
): Operation<T[], E | Error>;
/**
 * With `keepGoing`, an item's failure does not stop the map.
 *
 * @param items The items. The next one is read only when there is room for its call.
 * @param fn Starts an item's call, and returns its operation.
 * @param options The `concurrency`, and the options of the whole map.
 * @returns The operation of the whole map. Its value is the list of the calls' Results, in the
 *   order of the items.
 */
export function mapCalls<Item, T, E>(
  items: Iterable<Item> | AsyncIterable<Item>,
  fn: (item: Item) => Operation<T, E>,
  options: MapOptions<Result<NoInfer<T>, NoInfer<E>>[], Error, NoInfer<T>> & {
    /** Whether to go on after an item has failed. */
    keepGoing: true;
  },
): Operation<Result<T, E>[]>;
export function mapCalls(
  items: Items<unknown>,
  fn: MapPlan['fn'],
  options: object = {},
): Operation<unknown, unknown> {
  const source = new ItemSource(items);
  checkFunction(fn, 'fn');
  const checks = mapChecks();
  checkOptions(options, checks, 'mapCalls');
  const { concurrency, keepGoing, onDiscard, ...callOptions } = options as CheckedOptions & MapPlan;
  checks.concurrency!(concurrency, 'concurrency');

  const reportsProgress = !!callOptions.onProgress;
  const plan = { source, fn, concurrency, keepGoing, onDiscard, reportsProgress };
  const named = { ...callOptions, name: callOptions.name ?? 'mapCalls' };
  // The map only waits for its items. Limits, interceptors and retries apply to each of their
  // calls.
  const operation = startInternal(fn, [], named, {
    skipLimit: true,
    skipDefaults: true,
    dispatcher: {
      name: 'microtask',
      // No interceptor wraps a map, so it makes its span the active one by itself.
      dispatch: (attempt) =>
        withCallSpan(attempt.call, () => new Mapping(plan, map, attempt).run()),
    },
  });
  const map = handleOf(operation);
  // The source is told to close before the handlers run, but they do not wait until it has closed.
  const ended = new Promise<void>((resolve) => map.onOutcome(resolve));
  const report = (error: unknown): void => logError(map.name, 'closing its items threw', error);
  map.holdHandlers(ended.then(() => void source.close(report)));
  return operation;
}

function mapChecks(): Record<string, Check> {
  return {
    ...pickChecks('onSuccess', 'onError', 'onFinally', 'onProgress', 'onDiscard'),
    ...pickChecks('name', 'meta', 'context', 'signal', 'totalTimeout', 'parent', 'priority'),
    concurrency: checkCount(1),
    keepGoing: checkBoolean,
  };
}

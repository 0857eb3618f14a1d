import type { Result } from 'neverthrow';
import { checkCount, checkFunction, checkOptions, mustBe, type Check } from '../check-options.js';
import { AsyncContext } from '../context/async-context.js';
import type { Attempt } from '../context/attempt/attempt.js';
import type { Handler } from '../context/call/handlers.js';
import { Operation } from '../context/call/operation.js';
import type { Settings } from '../context/settings.js';
import { START_CHECKS, type CallOptions, type CheckedOptions } from '../context/start-options.js';
import { begin } from '../context/start.js';
import { ItemSource, type Items } from './item-source.js';
import { Mapping, type MapPlan } from './mapping.js';

/**
 * The options of {@link mapCalls}, for a map that succeeds with `T` or fails with `E`. They are for
 * the whole map: each item's call has its own.
 *
 * @example
 * ```ts
 * const options: MapOptions<string[]> = { concurrency: 8, totalTimeout: 60_000 };
 * ```
 */
export interface MapOptions<T = unknown, E = Error> extends Pick<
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
> {
  /** How many items' calls may be unfinished at once. */
  concurrency: number;
  /** Runs after each item. `done` counts the finished ones, and `failed` those of them that failed. */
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
 * Starts a call for each item, at most `concurrency` at a time, and is itself one call. Its value is
 * the list of theirs, in the items' order. The first failure cancels the rest, and is its error.
 *
 * @example
 * ```ts
 * declare const api: { get: DefinedCall<[id: number], string> };
 * const names = await mapCalls([1, 2, 3], api.get, { concurrency: 2 }).orThrow();
 * ```
 */
export function mapCalls<Item, T, E>(
  items: Iterable<Item> | AsyncIterable<Item>,
  fn: (item: Item) => Operation<T, E>,
  options: MapOptions<NoInfer<T>[], NoInfer<E> | Error> & {
    /** Whether to go on after an item has failed. */
    keepGoing?: false | undefined;
  },
): Operation<T[], E | Error>;
/** With `keepGoing`, items' failures do not stop the map, and its value is a list of Results. */
export function mapCalls<Item, T, E>(
  items: Iterable<Item> | AsyncIterable<Item>,
  fn: (item: Item) => Operation<T, E>,
  options: MapOptions<Result<NoInfer<T>, NoInfer<E>>[]> & {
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
  const { concurrency, keepGoing, ...controls } = options as CheckedOptions & MapPlan;
  checks.concurrency!(concurrency, 'concurrency');

  const settings: Settings = {
    ...AsyncContext.settingsOf(controls.context ?? AsyncContext.default),
    dispatcher: {
      name: 'microtask',
      dispatch: (job) =>
        new Mapping({ source, fn, concurrency, keepGoing }, map, job as Attempt).run(),
    },
    interceptors: [],
    limit: undefined,
    timeout: Infinity,
    totalTimeout: Infinity,
    retry: 0,
  };
  const named = { ...controls, name: controls.name ?? 'mapCalls' };
  const operation = begin(fn, [], named, false, settings);
  const map = Operation.callOf(operation);
  // The handlers find the source told to close, but do not wait until it has.
  const ended = new Promise<void>((resolve) => map.onOutcome(resolve));
  map.holdHandlers(ended.then(() => void source.close(map.name)));
  return operation;
}

function mapChecks(): Record<string, Check> {
  const { onSuccess, onError, onFinally, onProgress } = START_CHECKS;
  const { name, meta, context, signal, totalTimeout, parent } = START_CHECKS;
  return {
    ...{ onSuccess, onError, onFinally, onProgress },
    ...{ name, meta, context, signal, totalTimeout, parent },
    concurrency: checkCount(1),
    keepGoing: (value, option) => mustBe(typeof value === 'boolean', option, 'a boolean', value),
  };
}

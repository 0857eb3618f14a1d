import {
  checkDuration,
  checkFunction,
  checkOptions,
  mustBe,
  type Check,
} from '../check-options.js';
import {
  AsyncContext,
  CALL_CHECKS,
  dispatcherOf,
  handleOf,
  timeoutOf,
  type CallHandle,
} from '../context/index.js';
import type { AnyFunction } from '../invocables/invocable.js';
import type { ErrorOf, ValueOf } from '../outcome.js';
import { checkSchema, type Schema } from '../schemas/schema.js';
import {
  definitionOf,
  mainOf,
  type AnyDefinedCall,
  type Definition,
} from '../services/definition-of.js';
import { define, mergeOptions } from '../services/definition.js';
import { Requests } from './requests.js';
import { StreamIterator } from './stream-iterator.js';
import type { StreamPlan } from './stream-plan.js';
import { StreamRun } from './stream-run.js';
import type { CallStream, EndOf, ItemOf, SourceRule, StreamOptions } from './stream-types.js';

/**
 * Reads a stream as one call, so that its time limits, retries, slot and handlers cover every item.
 * The call starts when the loop does, and the loop throws the call's error.
 *
 * @param fn A plain function, a wrapped method or a defined call. Its awaited value is the source
 *   of the items: an async iterable, a Node or web stream, or an iterable object.
 * @param args The arguments of `fn`. Put `callScope` among them to give a plain function the
 *   signal.
 * @param options The time limits, `retry`, the handlers and the other options of the call.
 * @returns The items, which you read once with `for await`.
 * @example
 * ```ts
 * async function* count(to: number) {
 *   for (let n = 1; n <= to; n++) yield n;
 * }
 * for await (const n of streamCall(count, [3], { timeout: 1_000 })) console.log(n);
 * ```
 */
export function streamCall<Args extends readonly unknown[], R>(
  fn: ((...args: Args) => R) & NoInfer<SourceRule<ValueOf<R>>>,
  args: NoInfer<Readonly<Args>>,
  options?: NoInfer<
    StreamOptions<
      Args,
      ItemOf<ValueOf<R>>,
      ValueOf<EndOf<ValueOf<R>>>,
      ErrorOf<R> | ErrorOf<EndOf<ValueOf<R>>> | Error
    >
  > & {
    /** Checks each item. */
    item?: undefined;
  },
): CallStream<ItemOf<ValueOf<R>>, ValueOf<EndOf<ValueOf<R>>>>;
/**
 * With an `item` schema, the items have the type that it gives.
 *
 * @param fn A plain function, a wrapped method or a defined call. Its awaited value is the source
 *   of the items: an async iterable, a Node or web stream, or an iterable object.
 * @param args The arguments of `fn`. Put `callScope` among them to give a plain function the
 *   signal.
 * @param options The time limits, `retry`, the handlers and the other options of the call.
 * @returns The items, which you read once with `for await`.
 */
export function streamCall<Args extends readonly unknown[], R, Item>(
  fn: ((...args: Args) => R) & NoInfer<SourceRule<ValueOf<R>>>,
  args: NoInfer<Readonly<Args>>,
  options: NoInfer<
    StreamOptions<
      Args,
      Item,
      ValueOf<EndOf<ValueOf<R>>>,
      ErrorOf<R> | ErrorOf<EndOf<ValueOf<R>>> | Error
    >
  > & {
    /** Checks each item, and gives the items their type. */
    item: Schema<unknown, Item>;
  },
): CallStream<Item, ValueOf<EndOf<ValueOf<R>>>>;
export function streamCall(fn: AnyFunction, args: unknown, options?: object): unknown {
  checkFunction(fn, 'fn');
  mustBe(Array.isArray(args), 'args', 'an array', args);
  checkOptions(options ?? {}, streamChecks(), 'streamCall');
  const { itemTimeout, item, resume, ...changes } = { ...options } as Definition & StreamPlan;

  const defined = definitionOf(fn)
    ? (fn as AnyDefinedCall)
    : define({ fn, bind: (all) => all }, {});
  const definition = mergeOptions(definitionOf(defined)!, changes);
  if (definition.overlap === 'share') {
    throw new TypeError(
      "A stream has one reader, so its overlap cannot be 'share'. Give streamCall another overlap.",
    );
  }
  const context = definition.context ?? AsyncContext.default;
  const plan: StreamPlan = {
    args: [...(args as unknown[])],
    bind: mainOf(defined)!.bind,
    timeout: definition.timeout ?? timeoutOf(context),
    itemTimeout,
    item,
    resume,
  };

  const requests = new Requests();
  const run = new StreamRun(plan, requests);
  const streaming = defined.with(changes, run.internalOptions(dispatcherOf(context)), {
    context,
    // The core's `timeout` would bound the whole stream, and be the deadline of its children.
    timeout: Infinity,
    output: undefined,
    onDiscard: (value) => run.release(value, definition.onDiscard),
  });
  const start = (isCancelled: boolean): CallHandle => {
    // A call that is cancelled before it began must not supersede the earlier calls with its key.
    const starter = isCancelled ? streaming.with({ overlap: 'queue' }) : streaming;
    run.call = handleOf(starter(...plan.args));
    return run.call;
  };
  return new StreamIterator(start, requests);
}

function streamChecks(): Record<string, Check> {
  return { ...CALL_CHECKS, itemTimeout: checkDuration, item: checkSchema, resume: checkFunction };
}

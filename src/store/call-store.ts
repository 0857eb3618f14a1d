import { checkFunction } from '../check-options.js';
import type { CallOptions, Handler, Operation } from '../context/index.js';
import type { ErrorOf, ValueOf } from '../outcome.js';
import type { CallState } from './call-state.js';
import { checkInput, Controller } from './controller.js';
import { Subscribers } from './subscribers.js';

/**
 * The options of `with`, for a function that returns `R` and reports `P`.
 *
 * @inline
 */
export type HookOptions<R, P> = Omit<
  CallOptions<NoInfer<ValueOf<R>>, NoInfer<ErrorOf<R> | Error>>,
  'onProgress'
> & {
  /**
   * Gets what Main passes to `scope.report`. Annotate its parameter to type the state's `progress`.
   */
  onProgress?: Handler<P> | null | undefined;
};

/**
 * What {@link callStore} returns. Its functions can be destructured.
 *
 * @typeParam Args The parameters of the function or method.
 * @typeParam T The call's value.
 * @typeParam E The call's error.
 * @typeParam P What Main reports as progress.
 * @example
 * ```ts
 * declare const remove: CallStore<[id: number], void>;
 * remove.subscribe(({ args, error, status }) => console.log(args?.[0], error ?? status));
 * ```
 */
export interface CallStore<Args extends readonly unknown[], T, E = Error, P = unknown> {
  /** The state of the newest call. */
  readonly state: CallState<T, E, P, Args>;
  /** Calls `listener` at once and on each change. Returns the function that ends that. */
  readonly subscribe: (listener: (state: CallState<T, E, P, Args>) => void) => () => void;
  /** Starts a call. */
  readonly run: (...args: Args) => Operation<T, E>;
  /** Cancels all of this store's unfinished calls. */
  readonly cancel: () => void;
  /** Goes back to `'idle'` and forgets `lastValue`. Unfinished calls go on, but are not shown. */
  readonly reset: () => void;
  /** Ends every subscription. Unfinished calls go on, unless `cancelOnUnmount` is set. */
  readonly dispose: () => void;
}

/**
 * Starts calls of `fn` and keeps the state of the newest, so that a page in any framework can show
 * it. The result is a Svelte store, and is what Solid's `from` takes.
 *
 * @param fn What to call: a wrapped method, a defined call or a plain function.
 * @param options The options of each call, which replace those of `fn`'s definition. An `overlap`
 *   needs no `key` here.
 * @returns The store, whose `run` starts a call and whose `subscribe` follows the state.
 * @example
 * ```ts
 * declare const api: { search: DefinedCall<[text: string], string[]> };
 *
 * const search = callStore(api.search, { overlap: 'latest' });
 * search.subscribe(({ value, error }) => console.log(error?.message ?? value));
 * search.run('Al');
 * ```
 */
export function callStore<Args extends readonly unknown[], R, P = unknown>(
  fn: (...args: Args) => R,
  options?: HookOptions<R, P> & {
    /** Makes `dispose` cancel the calls. By default they go on, so no write is lost. */
    cancelOnUnmount?: boolean | undefined;
  },
): CallStore<Args, ValueOf<R>, ErrorOf<R> | Error, P>;
export function callStore(
  fn: unknown,
  options?: unknown,
): CallStore<readonly unknown[], unknown, unknown> {
  const ref = { input: checkInput('callStore', fn, options) };
  const controller = new Controller();
  const subscribers = new Subscribers(controller);
  return {
    get state() {
      return controller.state;
    },
    subscribe(listener) {
      checkFunction(listener, "subscribe's listener");
      return subscribers.add(listener);
    },
    ...controller.actions(ref),
    dispose() {
      subscribers.close();
      if (ref.input.options.cancelOnUnmount) controller.abandon();
    },
  };
}

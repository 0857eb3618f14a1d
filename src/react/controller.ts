import type { AnyHandler, Handler } from '../context/call/handlers.js';
import { Operation } from '../context/call/operation.js';
import { reportIfUnhandled } from '../context/call/unhandled.js';
import type { CallOptions, CheckedOptions } from '../context/start-options.js';
import { begin } from '../context/start.js';
import type { AnyFunction } from '../invocables/invocable.js';
import type { ErrorOf, ValueOf } from '../outcome.js';
import { sameData } from './same-data.js';
import { createStore, type Store } from './store.js';

/**
 * The options of `with`, for a function that returns `R` and reports `P`.
 *
 * @inline
 */
export type HookOptions<R, P> = Omit<
  CallOptions<NoInfer<ValueOf<R>>, NoInfer<ErrorOf<R> | Error>>,
  'onProgress'
> & {
  /** Gets what Main passes to `scope.report`. Annotate its parameter to type the state's `progress`. */
  onProgress?: Handler<P> | null | undefined;
};

type Started = Operation<unknown, unknown>;

/** A plain function, or one from `defineCall` or `wrapService`. */
type Callable = AnyFunction & {
  with?: ((options: CheckedOptions) => (...args: unknown[]) => Started) & {
    inherited?: CheckedOptions;
  };
};

/** What a hook was given in one render. */
export interface HookInput {
  readonly fn: Callable;
  readonly options: CheckedOptions & { readonly cancelOnUnmount?: boolean | undefined };
}

/** Starts the calls of one hook, with what the latest committed render gave it. */
export interface Controller extends Store {
  readonly run: (...args: unknown[]) => Started;
  readonly commit: (input: HookInput) => void;
  /** Begins the component's life, and returns the function that ends it. */
  readonly mount: () => () => void;
}

export function createController(latest: HookInput, isLoad: boolean): Controller {
  const store = createStore();
  let ownKey = Symbol();
  let lastArgs: unknown;
  let mounted = true;
  let abandoned = false;

  function run(...args: unknown[]): Started {
    const { fn } = latest;
    const options = { ...latest.options };
    delete options.cancelOnUnmount;
    const inherited = fn.with?.inherited;

    if (options.key == null) {
      // A load must not be cancelled by another component's, but may share with it or wait for it.
      if (isLoad && !/share|queue/.test(inherited?.overlap ?? '')) options.overlap ??= 'latest';
      // A call with other arguments has another answer.
      if (options.overlap === 'share' && !sameData(lastArgs, (lastArgs = args))) ownKey = Symbol();
      if (options.overlap) options.key = ownKey;
    }

    /** Runs the hook's handler as it is by now, or else the definition's. */
    const forward = (name: keyof CheckedOptions & `on${string}`, otherwise?: AnyHandler) => {
      return (value: never): unknown => {
        const handler = latest.options[name] ?? inherited?.[name] ?? otherwise;
        return typeof handler === 'function' ? handler(value) : handler?.invoke(value);
      };
    };
    const controls = {
      ...options,
      onSuccess: forward('onSuccess'),
      // This stand-in alone handles nothing.
      onError: forward('onError', (error) => reportIfUnhandled(call, error)),
      onFinally: forward('onFinally'),
      onProgress: (value: never) => (showProgress(value), forward('onProgress')(value)),
    } as CheckedOptions;

    const operation = inherited ? fn.with!(controls)(...args) : begin(fn, args, controls);
    const call = Operation.callOf(operation);
    if (abandoned) operation.cancel();
    const showProgress = store.track(call);
    return operation;
  }

  return {
    ...store,
    run,
    commit: (input) => void (latest = input),
    mount() {
      [mounted, abandoned] = [true, false];
      return () => {
        mounted = false;
        // StrictMode and Fast Refresh mount again at once.
        queueMicrotask(() => {
          abandoned = !mounted && (isLoad || !!latest.options.cancelOnUnmount);
          if (abandoned) store.cancel();
        });
      };
    },
  };
}

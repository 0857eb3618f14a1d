import {
  handleOf,
  reportIfUnhandled,
  startInternal,
  type CallOptions,
  type CheckedOptions,
  type Handler,
  type Operation,
} from '../context/index.js';
import type { AnyFunction } from '../invocables/invocable.js';
import type { ErrorOf, ValueOf } from '../outcome.js';
import { definitionOf, type AnyDefinedCall } from '../services/definition-of.js';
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
  /**
   * Gets what Main passes to `scope.report`. Annotate its parameter to type the state's `progress`.
   */
  onProgress?: Handler<P> | null | undefined;
};

type Started = Operation<unknown, unknown>;

type HandlerName = 'onSuccess' | 'onError' | 'onFinally' | 'onProgress';

/** What a hook was given in one render. */
export interface HookInput {
  /** A plain function, or one from `defineCall` or `wrapService`. */
  readonly fn: AnyFunction;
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
  /** The key of the calls that have an `overlap` and no `key`. No other hook's calls have it. */
  let ownKey = Symbol();
  let lastSharedArgs: unknown;
  let mounted = true;
  /** Whether the component has unmounted, and its calls are to be cancelled. */
  let abandoned = false;

  function run(...args: unknown[]): Started {
    const { fn } = latest;
    const options = { ...latest.options };
    delete options.cancelOnUnmount;
    const definition = definitionOf(fn);

    if (options.key == null) {
      // A load must not be cancelled by another component's, but may share with it or wait for it.
      const keepsOverlap = definition?.overlap === 'share' || definition?.overlap === 'queue';
      if (isLoad && !keepsOverlap) options.overlap ??= 'latest';
      if (options.overlap === 'share') {
        // A call with other arguments has another answer, so it must not join the earlier ones.
        if (!sameData(lastSharedArgs, args)) ownKey = Symbol();
        lastSharedArgs = args;
      }
      if (options.overlap) options.key = ownKey;
    }

    /** Runs the handler that the hook has by now, or else the definition's, or else `fallback`. */
    function forward(name: HandlerName, value: unknown, fallback?: Handler<unknown>): unknown {
      const handler = latest.options[name] ?? definition?.[name] ?? fallback;
      return typeof handler === 'function'
        ? handler(value as never)
        : handler?.invoke(value as never);
    }
    options.onSuccess = (value) => forward('onSuccess', value);
    // The call always has this OnError, so a failure that no real one gets must be reported here.
    options.onError = (error) => forward('onError', error, () => reportIfUnhandled(call, error));
    options.onFinally = (result) => forward('onFinally', result);
    options.onProgress = (value) => {
      showProgress(value);
      return forward('onProgress', value);
    };

    const operation = definition
      ? (fn as AnyDefinedCall).with(options)(...args)
      : startInternal(fn, args, options);
    const call = handleOf(operation);
    if (abandoned) operation.cancel();
    const showProgress = store.track(call);
    return operation;
  }

  return {
    ...store,
    run,
    commit(input) {
      latest = input;
    },
    mount() {
      mounted = true;
      abandoned = false;
      return () => {
        mounted = false;
        // StrictMode and Fast Refresh mount again at once, so the decision waits for a microtask.
        queueMicrotask(() => {
          abandoned = !mounted && (isLoad || !!latest.options.cancelOnUnmount);
          if (abandoned) store.cancel();
        });
      };
    },
  };
}

import { useEffect, useInsertionEffect, useMemo, useReducer, useState } from 'react';
import { mustBe } from '../check-options.js';
import type { ErrorOf, ValueOf } from '../outcome.js';
import { IDLE, type CallState } from '../store/call-state.js';
import type { HookOptions } from '../store/call-store.js';
import { checkInput } from '../store/controller.js';
import { Loader, type LoadInput } from './loader.js';
import { useController } from './use-controller.js';

/**
 * Loads the data that a component shows. It calls `fn` when the component mounts, and again
 * whenever `args` change.
 *
 * @param fn What to call: a wrapped method, a defined call or a plain function.
 * @param args The arguments of `fn`, or `null` to call nothing. Arrays, plain objects and the like
 *   are compared by content.
 * @param options The options of each call, which replace those of `fn`'s definition. An `overlap`
 *   needs no `key` here.
 * @returns The state of the newest call, with the function `reload`.
 * @example
 * ```tsx
 * declare const api: { salesVolume: DefinedCall<[id: number], number> };
 *
 * function Volume({ id }: { id: number }) {
 *   const volume = useLoad(api.salesVolume, [id]);
 *   if (volume.status === 'failed') return <p role="alert">{volume.error.message}</p>;
 *   return <p>{volume.status === 'succeeded' ? volume.value.toFixed() : 'Loading…'}</p>;
 * }
 * ```
 */
export function useLoad<Args extends readonly unknown[], R, P = unknown>(
  fn: (...args: Args) => R,
  args: NoInfer<Readonly<Args>> | null,
  options?: HookOptions<R, P>,
): CallState<ValueOf<R>, ErrorOf<R> | Error, P, Args> & {
  /**
   * Calls `fn` again with the current arguments, without the `delay`, and without joining a shared
   * Main. It is the same function in every render.
   */
  readonly reload: () => void;
};
export function useLoad(fn: unknown, args: unknown, options?: unknown): unknown {
  const input = { ...checkInput('useLoad', fn, options, {}, 'latest'), args } as LoadInput;
  mustBe(args === null || Array.isArray(args), "useLoad's arguments", 'an array or null', args);

  const [loader] = useState(() => new Loader(input));
  const [, renderAgain] = useReducer((count: number) => count + 1, 0);
  useInsertionEffect(() => loader.commit(input));
  const state = useController(loader);
  useEffect(() => loader.update(state, renderAgain));

  // A render with new arguments comes before that effect, and must not show the earlier call.
  const newArgs = loader.isCurrent(input) ? undefined : input.args;
  const lastValue = loader.isSameFunction(input) ? state.lastValue : undefined;
  const { reload } = loader;
  return useMemo(() => {
    if (newArgs === undefined) return { ...state, reload };
    const starting = newArgs && { status: 'running', args: newArgs, pending: 1 };
    return { ...IDLE, ...starting, lastValue, reload };
  }, [state, newArgs, lastValue, reload]);
}

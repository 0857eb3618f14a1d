import { useEffect, useMemo } from 'react';
import { mustBe } from '../check-options.js';
import type { ErrorOf, ValueOf } from '../outcome.js';
import { stateOf, type CallState } from './call-state.js';
import type { Controller, HookOptions } from './controller.js';
import { sameData } from './same-data.js';
import type { LoadArgs } from './store.js';
import { useController } from './use-controller.js';

/**
 * Calls `fn` when the component mounts and whenever `args` change, and gives the state of the
 * newest call. With `null` it calls nothing. `fn` is a wrapped method, a defined call or a plain
 * function.
 *
 * @example
 * ```tsx
 * declare const api: { salesVolume: DefinedCall<[id: number], number> };
 *
 * function Volume({ id }: { id: number }) {
 *   const volume = useLoad(api.salesVolume, [id]);
 *   return <p>{volume.status === 'succeeded' ? volume.value.toFixed() : volume.status}</p>;
 * }
 * ```
 */
export function useLoad<Args extends readonly unknown[], R, P = unknown>(
  fn: (...args: Args) => R,
  args: NoInfer<Readonly<Args>> | null,
  options?: HookOptions<R, P>,
): CallState<ValueOf<R>, ErrorOf<R> | Error, P> & {
  /** Calls `fn` again with the current arguments. It is the same function in every render. */
  readonly reload: () => void;
};
export function useLoad(fn: unknown, input: unknown, options?: unknown): unknown {
  const args = input as LoadArgs;
  const [controller, [state, loaded]] = useController('useLoad', fn, options);
  mustBe(args === null || Array.isArray(args), "useLoad's arguments", 'an array or null', args);

  const reload = useMemo(() => () => load(controller, controller.read()[1]), [controller]);
  useEffect(() => {
    // Main may change the objects that it is given, and they would then differ from every render's.
    // A load causes a render before Main runs, so that render's objects are kept in their place.
    if (sameData(args, controller.read()[1])) controller.replaceArgs(args);
    else load(controller, args);
  });

  // A render with new arguments comes before that effect, and must not show the earlier call.
  const isCurrent = sameData(args, loaded);
  const calls = args ? 1 : 0;
  return useMemo(() => {
    const shown = isCurrent ? state : stateOf(calls ? 'running' : 'idle', calls, state.lastValue);
    return { ...shown, reload };
  }, [state, isCurrent, calls, reload]);
}

function load(controller: Controller, args: LoadArgs): void {
  controller.switchArgs(args);
  if (args) controller.run(...args);
}

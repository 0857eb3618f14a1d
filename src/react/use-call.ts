import { useInsertionEffect, useMemo, useState } from 'react';
import type { Operation } from '../context/index.js';
import type { ErrorOf, ValueOf } from '../outcome.js';
import type { CallState } from '../store/call-state.js';
import type { HookOptions } from '../store/call-store.js';
import { checkInput, Controller, type InputRef, type StoreInput } from '../store/controller.js';
import { useController, type HookInstance } from './use-controller.js';

/**
 * Lets a component start a call on an event, such as a click, and show how it goes. Nothing is
 * called until you call `run`.
 *
 * @param fn What to call: a wrapped method, a defined call or a plain function.
 * @param options The options of each call, which replace those of `fn`'s definition. An `overlap`
 *   needs no `key` here.
 * @returns The state of the newest call, with the functions `run`, `cancel` and `reset`.
 * @example
 * ```tsx
 * declare const api: { remove: DefinedCall<[id: number], void> };
 *
 * function Delete({ id }: { id: number }) {
 *   const remove = useCall(api.remove, { overlap: 'drop' });
 *   return <button onClick={() => remove.run(id)}>{remove.error?.message ?? 'Delete'}</button>;
 * }
 * ```
 */
export function useCall<Args extends readonly unknown[], R, P = unknown>(
  fn: (...args: Args) => R,
  options?: HookOptions<R, P> & {
    /**
     * Cancels the calls when the component unmounts. By default they go on, so no write is lost.
     */
    cancelOnUnmount?: boolean | undefined;
  },
): CallState<ValueOf<R>, ErrorOf<R> | Error, P, Args> & {
  /** Starts a call. Like `cancel` and `reset`, it is the same function in every render. */
  readonly run: (...args: Args) => Operation<ValueOf<R>, ErrorOf<R> | Error>;
  /** Cancels all of this hook's unfinished calls. */
  readonly cancel: () => void;
  /** Goes back to `'idle'` and forgets `lastValue`. Unfinished calls go on, but are not shown. */
  readonly reset: () => void;
};
export function useCall(fn: unknown, options?: unknown): unknown {
  const input = checkInput('useCall', fn, options);
  const [hook] = useState(() => new CallHook(input));
  // This comes before every other effect, a child's too, and never for a render that is thrown
  // away.
  useInsertionEffect(() => {
    hook.input = input;
  });
  const state = useController(hook);
  return useMemo(() => ({ ...state, ...hook.actions }), [state, hook]);
}

/** Starts the calls of a `useCall`, with what the latest committed render gave it. */
class CallHook implements HookInstance, InputRef {
  input: StoreInput;
  readonly controller = new Controller();
  readonly actions = this.controller.actions(this);

  constructor(input: StoreInput) {
    this.input = input;
  }

  get cancelsOnUnmount(): boolean | undefined {
    return this.input.options.cancelOnUnmount;
  }
}

import type { BoundInvocable, OpenInvocable } from '../../invocables/invocable.js';
import { logError } from '../../primitives/log-error.js';
import type { Call } from './call.js';
import { notify } from './hooks.js';
import { watchReturned } from './returned.js';

/**
 * What OnSuccess, OnError, OnFinally and `onProgress` may be. A function or an open invocable gets
 * the value, and a bound invocable does not. A handler may be async.
 *
 * @example
 * ```ts
 * const show: Handler<number> = (total) => console.log(total);
 * ```
 */
export type Handler<T> =
  ((value: T) => unknown) | OpenInvocable<T, unknown> | BoundInvocable<unknown>;

/** Where a {@link HandlerError} came from. `'retry'` stands for its `when` and `delay`. */
export type HandlerPhase = 'onSuccess' | 'onError' | 'onFinally' | 'onProgress' | 'retry';

/** Something that a handler threw. It does not change the call's result. */
export interface HandlerError {
  /** Which handler it was. */
  readonly phase: HandlerPhase;
  /** What it threw, or what the `Err` that it returned held. */
  readonly error: unknown;
}

export type AnyHandler = Handler<never> | null | undefined;

/** Runs a handler, and keeps what it throws. Returns a promise only if the handler did. */
export function runHandler(
  call: Call,
  phase: HandlerPhase,
  handler: AnyHandler,
  given: unknown,
): Promise<void> | undefined {
  if (!handler) return;
  const value = given as never;
  try {
    let returned: unknown;
    if (typeof handler !== 'function') returned = handler.invoke(value);
    else if (call.dropsValue && phase === 'onSuccess') returned = (handler as () => unknown)();
    else returned = handler(value);

    return watchReturned(call, phase, returned, keepHandlerError);
  } catch (thrown) {
    keepHandlerError(call, phase, thrown);
  }
}

export function keepHandlerError(call: Call, phase: HandlerPhase, error: unknown): void {
  call.handlerErrors.push({ phase, error });
  if (!notify(call, 'onHandlerError', error, phase)) logError(call.name, `${phase} threw`, error);
}

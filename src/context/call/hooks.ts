import type { Result } from 'neverthrow';
import {
  checkFunction,
  checkOneOf,
  isObject,
  mustBe,
  toList,
  type Check,
} from '../../check-options.js';
import type { CallInfo } from '../../job/call-info.js';
import { logError } from '../../primitives/log-error.js';
import type { Call } from './call.js';
import type { HandlerPhase } from './handlers.js';
import { watchReturned } from './returned.js';

/**
 * Watches every call of a context. Hooks are not awaited, and one that throws, rejects or returns
 * an `Err` is reported on the console and changes nothing.
 *
 * @example
 * ```ts
 * const hooks: Hooks = { onFinally: (call) => console.log(call.name, call.durationMs) };
 * ```
 */
export interface Hooks {
  /**
   * Runs inside `start`, once for every call, even one that is refused.
   *
   * @param call The call. It is the same object in each hook.
   */
  onStart?(call: CallInfo): unknown;
  /**
   * Runs when an attempt has failed and another will follow.
   *
   * @param call The call. It is the same object in each hook.
   * @param error The attempt's error.
   * @param delayMs The milliseconds until the next attempt.
   */
  onRetry?(call: CallInfo, error: unknown, delayMs: number): unknown;
  /**
   * Runs before the call's OnSuccess.
   *
   * @param call The call. It is the same object in each hook.
   * @param value The call's value.
   */
  onSuccess?(call: CallInfo, value: unknown): unknown;
  /**
   * Runs before the call's OnError.
   *
   * @param call The call. It is the same object in each hook.
   * @param error The call's error.
   */
  onError?(call: CallInfo, error: unknown): unknown;
  /**
   * Runs after the call's OnFinally, once for every call.
   *
   * @param call The call. It is the same object in each hook.
   * @param result The call's outcome.
   */
  onFinally?(call: CallInfo, result: Result<unknown, unknown>): unknown;
  /**
   * Runs when a handler throws. Without this hook, the error goes to `console.error`.
   *
   * @param call The call. It is the same object in each hook.
   * @param error What the handler threw.
   * @param phase Which handler threw it.
   */
  onHandlerError?(call: CallInfo, error: unknown, phase: HandlerPhase): unknown;
  /**
   * Runs when a call without OnError has failed, and nobody has asked for its result.
   *
   * @param call The call. It is the same object in each hook.
   * @param error The call's error.
   */
  onUnhandledError?(call: CallInfo, error: unknown): unknown;
}

const HOOK_NAMES: readonly (keyof Hooks)[] = [
  'onStart',
  'onRetry',
  'onSuccess',
  'onError',
  'onFinally',
  'onHandlerError',
  'onUnhandledError',
];

export const checkHooks: Check = (list, name) => {
  for (const hooks of toList(list)) {
    mustBe(isObject(hooks), name, 'an object or a list of objects', hooks);
    for (const [key, hook] of Object.entries(hooks as object)) {
      // A hooks object may keep its own state in other fields.
      if (!/^on[A-Z]/.test(key)) continue;
      checkOneOf(HOOK_NAMES)(key, 'hook');
      if (hook != null) checkFunction(hook, key);
    }
  }
};

/** Calls each hook of this name, and tells whether there was one. */
export function notify(
  call: Call,
  name: keyof Hooks,
  first?: unknown,
  second?: unknown,
  view = call.view,
): boolean {
  if (!view) return false;
  let found = false;
  // What an interceptor has added to the arguments may be a secret, and hooks write logs.
  const { args } = view;
  view.showArgs();
  for (const hooks of call.settings.hooks as Record<string, (...args: unknown[]) => unknown>[]) {
    const hook = hooks[name];
    if (!hook) continue;
    found = true;
    try {
      // Each hook gets exactly the arguments that it declares, with no `undefined` after them.
      let returned: unknown;
      if (name === 'onStart') returned = hook.call(hooks, view);
      else if (second === undefined) returned = hook.call(hooks, view, first);
      else returned = hook.call(hooks, view, first, second);
      void watchReturned(call, name, returned, logHookError);
    } catch (error) {
      logHookError(call, name, error);
    }
  }
  view.showArgs(args);
  return found;
}

function logHookError(call: Call, name: string, error: unknown): void {
  logError(call.name, `the ${name} hook threw`, error);
}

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
  /** Runs inside `start`, once for every call, even one that is refused. */
  onStart?(call: CallInfo): unknown;
  /** An attempt has failed, and another follows in `delayMs`. */
  onRetry?(call: CallInfo, error: unknown, delayMs: number): unknown;
  /** Runs before the call's OnSuccess. */
  onSuccess?(call: CallInfo, value: unknown): unknown;
  /** Runs before the call's OnError. */
  onError?(call: CallInfo, error: unknown): unknown;
  /** Runs after the call's OnFinally, once for every call. */
  onFinally?(call: CallInfo, result: Result<unknown, unknown>): unknown;
  /** A handler threw. Without this hook, that goes to `console.error`. */
  onHandlerError?(call: CallInfo, error: unknown, phase: HandlerPhase): unknown;
  /** A call without OnError failed, and nobody asked for its result. */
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

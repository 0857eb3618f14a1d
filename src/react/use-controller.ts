import { useEffect, useInsertionEffect, useState, useSyncExternalStore, version } from 'react';
import { checkFunction, checkOptions, type Check } from '../check-options.js';
import { CALL_CHECKS } from '../context/index.js';
import { createController, type Controller, type HookInput } from './controller.js';
import type { Snapshot } from './store.js';

/**
 * An effect that is not cleaned up when `<Activity>` hides the component. Before 19.2 React has no
 * `<Activity>`, and forgets to clean up an insertion effect that a Suspense fallback hides.
 */
const useLifetime = /^(18|19\.[01])\./.test(version) ? useEffect : useInsertionEffect;

/**
 * What both hooks do: checks what they were given, and keeps a controller for the component's life.
 */
export function useController(
  hook: 'useCall' | 'useLoad',
  fn: unknown,
  options: unknown,
  ownChecks?: Record<string, Check>,
): [Controller, Snapshot] {
  const hookInput = { fn, options: options ?? {} } as HookInput;
  checkFunction(fn, `${hook}'s first argument`);
  checkOptions(hookInput.options, { ...CALL_CHECKS, ...ownChecks }, hook);

  const [controller] = useState(() => createController(hookInput, hook === 'useLoad'));
  // This comes before every other effect, a child's too, and never for a render that is thrown
  // away.
  useInsertionEffect(() => controller.commit(hookInput));
  useLifetime(controller.mount, [controller]);
  return [controller, useSyncExternalStore(controller.subscribe, controller.read, controller.read)];
}

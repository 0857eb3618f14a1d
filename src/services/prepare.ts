import type { AttemptHandle } from '../context/index.js';
import { callScope, type CallScope } from '../invocables/call-scope.js';
import { refuseArgs } from './refuse-args.js';

/**
 * Returns the arguments that a method gets. `methodName` is its path under `deep`.
 *
 * @inline
 */
export type Prepare<Args extends readonly unknown[]> = (
  args: Args,
  scope: CallScope,
  methodName: string,
) => Readonly<Args>;

/** Makes the `beforeAttempt` hook that puts each attempt's arguments through `prepare`. */
export function prepareHook(
  prepare: Prepare<unknown[]>,
  methodName: string,
): (attempt: AttemptHandle) => void {
  return (attempt) => {
    const scope = attempt.createScope();
    const given = attempt.args.map((arg) => (arg === callScope ? scope : arg));
    const args: unknown = prepare(given, scope, methodName);
    if (!Array.isArray(args)) refuse(args, attempt);
    // A live scope cannot travel, and each dispatcher knows what to do with the placeholder.
    attempt.args = (args as unknown[]).map((arg) => (arg === scope ? callScope : arg));
  };
}

function refuse(returned: unknown, attempt: AttemptHandle): void {
  const { name } = attempt.call;
  // `prepare` would return the same again, so a retry cannot help.
  attempt.preventRetry();
  refuseArgs(returned, 'prepare', `What prepare returns for ${name}`, name);
}

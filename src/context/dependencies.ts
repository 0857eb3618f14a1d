import { toList } from '../check-options.js';
import { InvocableError, isInvocableError } from '../errors.js';
import type { Call } from './call.js';
import { callsOf } from './operation.js';
import { watchFinish } from './wait.js';

/**
 * Holds a call until its `after` and `afterSuccess` have finished, and fails it as soon as one of
 * the latter has failed. Returns a promise only if there is something to wait for.
 */
export function awaitDependencies(call: Call): Promise<void> | undefined {
  const { after, afterSuccess } = call.controls;
  if ((!after && !afterSuccess) || call.result) return;
  const needed = callsOf(toList(afterSuccess), 'afterSuccess');
  const all = needed.concat(callsOf(toList(after), 'after'));
  for (const dependency of needed) dependency.asked = true;

  let left = all.length;
  let proceed: (() => void) | undefined;
  call.onOutcome(
    watchFinish(all, (index) => {
      const result = needed[index]?.result;
      if (result?.isErr()) call.abort(dependencyError(result.error));
      if (!--left) proceed?.();
    }),
  );
  return left ? new Promise((resolve) => (proceed = resolve)) : undefined;
}

function dependencyError(error: unknown): InvocableError {
  // A long chain points straight at the failure that began it.
  const cause = isInvocableError(error, 'dependency-failed') ? error.cause : error;
  return new InvocableError(
    'dependency-failed',
    'The call did not run, because one in its afterSuccess failed. See cause.',
    { cause },
  );
}

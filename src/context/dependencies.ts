import { toList } from '../check-options.js';
import { InvocableError, isInvocableError } from '../errors.js';
import type { Call } from './call.js';
import { callsOf } from './operation.js';
import { watchFinish } from './wait.js';

/** A failure in `afterSuccess` becomes this call's, however long it first waits for its key. */
export function askForDependencies({ controls: { afterSuccess } }: Call): void {
  for (const call of callsOf(toList(afterSuccess), 'afterSuccess')) call.asked = true;
}

/**
 * Holds a call until its `after` and `afterSuccess` have finished, and fails it as soon as one of
 * the latter has failed. Returns a promise only if there is something to wait for.
 */
export function awaitDependencies(call: Call): Promise<void> | undefined {
  const { after, afterSuccess } = call.controls;
  if ((!after && !afterSuccess) || call.result) return;
  const needed = callsOf(toList(afterSuccess), 'afterSuccess');
  const all = needed.concat(callsOf(toList(after), 'after'));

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

function dependencyError(cause: unknown): InvocableError {
  // A chain shares one error. The stack of a new one would hold on to the link before it.
  if (isInvocableError(cause, 'dependency-failed')) return cause;
  return new InvocableError(
    'dependency-failed',
    'The call did not run, because one in its afterSuccess failed. See cause.',
    { cause },
  );
}

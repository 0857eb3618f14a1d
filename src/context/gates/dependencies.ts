import { InvocableError, isInvocableError, theCall } from '../../errors.js';
import type { Outcome } from '../../outcome.js';
import type { ListNode } from '../../primitives/list.js';
import type { Waiter } from './waiter.js';

/** A call that another waits for. */
export interface Dependency {
  readonly result: Outcome | undefined;
  onFinish(listener: () => void): ListNode<unknown> | undefined;
}

/**
 * Holds a waiter until `after` and `needed` have finished, and refuses it as soon as one of the
 * latter has failed. Returns a promise only if there is something to wait for.
 */
export function awaitDependencies(
  waiter: Waiter,
  after: readonly Dependency[],
  afterSuccess: readonly Dependency[],
): Promise<void> | undefined {
  let left = after.length + afterSuccess.length;
  if (!left || waiter.ended) return;
  let proceed: (() => void) | undefined;
  const nodes = afterSuccess.concat(after).map((dependency, index) =>
    dependency.onFinish(() => {
      const result = afterSuccess[index]?.result;
      if (result?.isErr()) waiter.abort(dependencyError(waiter, result.error));
      left--;
      if (!left) proceed?.();
    }),
  );
  waiter.onOutcome(() => nodes.forEach((node) => node?.remove()));
  return left ? new Promise((resolve) => (proceed = resolve)) : undefined;
}

function dependencyError(waiter: Waiter, cause: unknown): InvocableError {
  // A chain of dependents shares one error. Each new one would keep all the earlier ones alive.
  if (isInvocableError(cause, 'dependency-failed')) return cause;
  return new InvocableError(
    'dependency-failed',
    `${theCall(waiter)} did not run, because one in its afterSuccess failed. See cause.`,
    { cause },
  );
}

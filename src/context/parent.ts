import { mustBe, type Check } from '../check-options.js';
import { callScope, type CallScope } from '../invocables/call-scope.js';
import type { Attempt } from './attempt/attempt.js';
import { Scope } from './attempt/scope.js';
import type { Call } from './call/call.js';
import { watchSignal } from './call/cancellation.js';

export const checkParent: Check = (parent, name) => {
  // Reading the signal of one of our own would make it, for nothing.
  const scope = parent as CallScope;
  const isScope =
    scope instanceof Scope ||
    (scope !== callScope && typeof scope.id === 'string' && 'aborted' in Object(scope.signal));
  mustBe(isScope, name, "a Main's live scope", parent);
};

/** While `mapCalls` is in its `fn`: its attempt, and the calls that have been started meanwhile. */
export const implicitParent: { attempt?: Attempt | undefined; calls?: Call[] | undefined } = {};

/** Ends `call` with the attempt that `scope` belongs to. Of a scope from elsewhere, it follows the signal. */
export function watchParent(call: Call, scope: CallScope): void {
  const attempt = Scope.attemptOf(scope);
  if (!attempt) return watchSignal(call, scope.signal);
  call.endBy(attempt.deadline);
  attempt.adopt(call);
}

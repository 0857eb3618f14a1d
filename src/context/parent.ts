import { mustBe, type Check } from '../check-options.js';
import { callScope, type CallScope } from '../invocables/call-scope.js';
import { Scope } from './attempt/scope.js';
import type { Call } from './call/call.js';
import { watchSignal } from './call/cancellation.js';

export const checkParent: Check = (parent, name) => {
  // Our own scopes are known by their class, because reading `signal` would create that signal.
  const scope = parent as CallScope;
  const isScope =
    scope instanceof Scope ||
    (scope !== callScope && typeof scope.id === 'string' && 'aborted' in Object(scope.signal));
  mustBe(isScope, name, "a Main's live scope", parent);
};

/**
 * Ends `call` when the attempt that `scope` belongs to ends. A scope that was made on a thread or
 * by hand has no attempt here, so the call follows its signal instead.
 */
export function watchParent(call: Call, scope: CallScope): void {
  const attempt = Scope.attemptOf(scope);
  if (!attempt) return watchSignal(call, scope.signal);
  call.endBy(attempt.deadline);
  attempt.adopt(call);
}

import { isCancelled } from '../../errors.js';
import { isResult, isThenable } from '../../outcome.js';
import type { Call } from './call.js';

/**
 * Looks at what a handler or a hook returned, and throws if that is an `Err`. If it is a promise,
 * this returns one that never rejects, and a rejection or an `Err` goes to `onFailure`.
 */
export function watchReturned<Where>(
  call: Call,
  where: Where,
  returned: unknown,
  onFailure: (call: Call, where: Where, error: unknown) => void,
): Promise<void> | undefined {
  if (!isThenable(returned)) return void throwIfErr(call, returned);
  return Promise.resolve(returned)
    .then((value) => throwIfErr(call, value))
    .catch((error) => onFailure(call, where, error));
}

/**
 * A handler such as `() => api.refresh()` returns an operation. Awaiting that marks its failure as
 * handled, so the failure would be lost unless it were thrown here. A cancellation is no failure,
 * and the call's own error has been told already.
 */
function throwIfErr({ result }: Call, returned: unknown): void {
  if (!isResult(returned) || returned.isOk() || isCancelled(returned.error)) return;
  const isOwnError = result?.isErr() && Object.is(result.error, returned.error);
  if (!isOwnError) throw returned.error;
}

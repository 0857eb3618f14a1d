import { isCancelled } from '../../errors.js';
import { isResult, isThenable } from '../../outcome.js';
import type { Call } from './call.js';

/**
 * Looks at what a handler or a hook returned. Throws if that is a failure; or for a promise, returns
 * one that passes its failure to `onFailure` and never rejects.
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

/** `onSuccess: () => api.refresh()` takes that operation's result, so its failure is ours to keep. */
function throwIfErr({ result }: Call, returned: unknown): void {
  if (!isResult(returned) || returned.isOk() || isCancelled(returned.error)) return;
  if (!result?.isErr() || !Object.is(result.error, returned.error)) throw returned.error;
}

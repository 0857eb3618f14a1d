import { mustBe, type Check } from '../../check-options.js';
import { CancelledError, theCall, TimeoutError } from '../../errors.js';
import { isError } from '../../outcome.js';

export const checkSignal: Check = (signal, name) =>
  mustBe((signal as Partial<AbortSignal>).addEventListener, name, 'an AbortSignal', signal);

/** What a call or an attempt fails with when a signal that it follows has aborted. */
export function signalError(
  call: { readonly name: string },
  signal: AbortSignal,
  lastError: unknown,
): Error {
  const cause: unknown = signal.reason;
  const options = { lastError, cause };
  return isError(cause) && cause.name === 'TimeoutError'
    ? new TimeoutError(`${theCall(call)} had a signal that timed out. Give it more time.`, options)
    : new CancelledError('signal', options);
}

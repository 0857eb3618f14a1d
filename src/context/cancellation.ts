import { mustBe, type Check } from '../check-options.js';
import { CancelledError, TimeoutError } from '../errors.js';
import { isError } from '../outcome.js';
import { onAbort } from '../primitives/on-abort.js';
import { startTimer } from '../primitives/timer.js';
import type { Call } from './call.js';

export const checkSignal: Check = (signal, name) =>
  mustBe((signal as Partial<AbortSignal>).addEventListener, name, 'an AbortSignal', signal);

export function timeoutError(call: Call, option: string, ms: number): TimeoutError {
  return new TimeoutError(
    `The call took longer than its ${option} of ${ms} ms. Raise that, or find what holds it up.`,
    call.history,
  );
}

/** What a call or an attempt fails with when a signal that it follows has aborted. */
export function signalError(call: Call, signal: AbortSignal): Error {
  const cause: unknown = signal.reason;
  const options = { ...call.history, cause };
  return isError(cause) && cause.name === 'TimeoutError'
    ? new TimeoutError("The call's signal timed out. Give it more time.", options)
    : new CancelledError('signal', options);
}

export function watchSignal(call: Call, signal: AbortSignal): void {
  call.onOutcome(onAbort(signal, () => call.abort(signalError(call, signal))));
}

export function watchTotalTimeout(call: Call, ms: number): void {
  call.deadline = Date.now() + ms;
  call.onOutcome(startTimer(ms, () => call.abort(timeoutError(call, 'totalTimeout', ms))));
}

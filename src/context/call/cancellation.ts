import { timeoutError } from '../../errors.js';
import { onAbort } from '../../primitives/on-abort.js';
import { startTimer } from '../../primitives/timer.js';
import { signalError } from '../attempt/signal-error.js';
import type { Call } from './call.js';

export function watchSignal(call: Call, signal: AbortSignal): void {
  call.onOutcome(onAbort(signal, () => call.abort(signalError(call, signal, call.lastError))));
}

export function watchTotalTimeout(call: Call, ms: number): void {
  call.endBy(Date.now() + ms);
  call.onOutcome(
    startTimer(ms, () => call.abort(timeoutError(call, 'totalTimeout', ms, call.lastError))),
  );
}

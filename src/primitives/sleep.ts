import type { Link } from './list.js';
import { startTimer } from './timer.js';

/** Resolves after `ms`, or as soon as `call` has its outcome. */
export function pause(
  call: { onOutcome(listener: () => void): Link<unknown> | undefined },
  ms: number,
): Promise<void> {
  return new Promise((resolve) => {
    const stopTimer = startTimer(ms, () => {
      link?.remove();
      resolve();
    });
    const link = call.onOutcome(() => {
      resolve();
      stopTimer();
    });
  });
}

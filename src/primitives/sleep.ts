import type { ListNode } from './list.js';
import { startTimer } from './timer.js';

/** Resolves after `ms`, or as soon as `call` has its outcome. */
export function sleep(
  call: { onOutcome(listener: () => void): ListNode<unknown> | undefined },
  ms: number,
): Promise<void> {
  return new Promise((resolve) => {
    const stopTimer = startTimer(ms, () => {
      node?.remove();
      resolve();
    });
    const node = call.onOutcome(() => {
      resolve();
      stopTimer();
    });
  });
}

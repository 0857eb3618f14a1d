import { fromValue, toError, unwrap } from '../../../outcome.js';
import { raceTimer } from '../platforms/clock.js';
import type { Platform } from '../platforms/platform.js';
import { closeTimeoutError } from '../wire/close-timeout.js';

/** How a thread's `onClose` went, and whether the pool has yet to end the thread. */
export interface Closed {
  error: unknown;
  exitsItself: boolean;
}

/** Runs `onClose` for at most `ms`, and then sees to the thread's exit. It never rejects. */
export async function closeThread(
  platform: Platform,
  onClose: (() => unknown) | undefined,
  ms: number,
): Promise<Closed> {
  const { clock } = platform;
  const deadline = clock.now() + ms;
  let error: unknown;
  if (onClose) {
    const failure = failureOf(onClose);
    error = closeTimeoutError();
    await raceTimer(
      clock,
      ms,
      failure.then((found) => (error = found)),
    );
  }
  const left = Math.max(0, deadline - clock.now());
  return { error, exitsItself: platform.exitWithin(left) };
}

async function failureOf(onClose: () => unknown): Promise<unknown> {
  try {
    unwrap(fromValue(await onClose()));
  } catch (thrown) {
    return toError(thrown);
  }
}

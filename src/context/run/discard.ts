import { fromValue, unwrap } from '../../outcome.js';
import { logError } from '../../primitives/log-error.js';
import type { Caller } from '../attempt/caller.js';

export type OnDiscard = (value: never) => unknown;

/** Gives Main's value to `onDiscard` if it came `late`, or else if no caller succeeds with it. */
export async function discardUnlessReceived(
  caller: Caller,
  onDiscard: OnDiscard,
  value: unknown,
  late: boolean,
): Promise<void> {
  try {
    // If a call succeeds with the value, this promise never resolves.
    await new Promise<void>((resolve) => (late ? resolve() : caller.onAllFailed(resolve)));
    unwrap(fromValue(await onDiscard(value as never)));
  } catch (error) {
    logError(caller.name, 'onDiscard threw', error);
  }
}

import { fromValue, unwrap } from '../../outcome.js';
import { logError } from '../../primitives/log-error.js';
import type { Audience } from '../attempt/caller.js';

export type OnDiscard = (value: never) => unknown;

/** Gives Main's value to `onDiscard` if it came `late`, or else if no caller succeeds with it. */
export async function discardUnlessReceived(
  audience: Audience,
  onDiscard: OnDiscard,
  value: unknown,
  late: boolean,
): Promise<void> {
  try {
    await (late || new Promise<void>((resolve) => audience.onAllFailed(resolve)));
    unwrap(fromValue(await onDiscard(value as never)));
  } catch (error) {
    logError(audience.name, 'onDiscard threw', error);
  }
}

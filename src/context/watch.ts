import type { CallInfo } from '../job/call-info.js';
import { onAbort } from '../primitives/on-abort.js';
import { CallView } from './call/call-view.js';
import { Operation } from './call/operation.js';
import type { CallHandle } from './internal/handles.js';

/** The call behind an operation. */
export function handleOf(operation: Operation<unknown, unknown>): CallHandle {
  return Operation.callOf(operation);
}

/**
 * For an interceptor: calls `listener` once nobody waits for `call` any more, and returns the
 * function that stops watching. `call.signal` alone does not show that, because it is not aborted
 * when an outer interceptor answers.
 */
export function onCallEnd(call: CallInfo, listener: () => void): () => void {
  // Users build a `CallInfo` by hand in their tests.
  if (!(call instanceof CallView)) return onAbort(call.signal, listener);
  const node = CallView.ownerOf(call).onOutcome(listener);
  return () => node?.remove();
}

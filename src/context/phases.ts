import type { Outcome } from '../outcome.js';
import type { Call } from './call.js';
import { runHandler, type AnyHandler } from './handlers.js';
import { notify } from './hooks.js';
import { runMain } from './main.js';
import { reportIfUnhandled } from './unhandled.js';

/**
 * The four phases. Every call goes through here once, whatever its options and dispatcher.
 *
 * Nothing called from here throws or rejects. The function begins inside `start`, so after each
 * `await` it is back in that caller's `AsyncLocalStorage` store, whoever ended the wait.
 */
export async function runPhases(
  call: Call,
  onSuccess: AnyHandler,
  onError: AnyHandler,
  onFinally: AnyHandler,
): Promise<Outcome> {
  const { pending } = call.settings;
  const entry = pending.enter(call);
  notify(call, 'onStart');

  // 1. Main: ends with its outcome, or sooner with a cancellation, a timeout or a refusal.
  const result = await runMain(call);
  if (call.reported) await call.reported;

  // 2 or 3. OnSuccess or OnError. A handler that returns no promise costs no microtask.
  let handling: Promise<void> | undefined;
  if (result.isOk()) {
    notify(call, 'onSuccess', result.value);
    handling = runHandler(call, 'onSuccess', onSuccess, result.value);
  } else {
    notify(call, 'onError', result.error);
    handling = runHandler(call, 'onError', onError, result.error);
    if (!onError) reportIfUnhandled(call, result.error);
  }
  if (handling) await handling;

  // 4. OnFinally.
  handling = runHandler(call, 'onFinally', onFinally, result);
  if (handling) await handling;
  notify(call, 'onFinally', result);

  call.finish();
  pending.leave(entry);
  return result;
}

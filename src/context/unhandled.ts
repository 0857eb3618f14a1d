import { nextMacrotask } from '../primitives/next-macrotask.js';
import type { Call } from './call.js';
import { logError, notify } from './hooks.js';

/** Reports the failure of a call without OnError, unless someone asks for it within a macrotask. */
export function reportIfUnhandled(call: Call, error: unknown): void {
  if (call.asked || call.status === 'cancelled') return;
  const { view, settings } = call;
  // Counted from the end of OnFinally, which is when someone in `wait()` can first look.
  call.onFinish(() =>
    nextMacrotask(() => {
      if (call.asked || notify(call, 'onUnhandledError', error, undefined, view)) return;
      if (settings.hooks.some((hooks) => !!hooks.onError)) return;
      logError(call, 'the call failed, with no onError and nobody awaiting it', error);
    }),
  );
}

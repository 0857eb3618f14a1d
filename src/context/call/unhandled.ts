import { isInvocableError } from '../../errors.js';
import { captureStore } from '../../primitives/capture-store.js';
import { logError } from '../../primitives/log-error.js';
import type { Call } from './call.js';
import { notify } from './hooks.js';

/** Reports the failure of a call without OnError, unless someone asks for it within a macrotask. */
export function reportIfUnhandled(call: Call, error: unknown): void {
  if (call.handled || call.status === 'cancelled') return;
  const { view, settings } = call;
  const report = (): void => {
    if (call.handled) return;
    const dependent = call.dependents.last?.value;
    if (dependent) return void dependent.onOutcome(reportSoon);
    if (notify(call, 'onUnhandledError', error, undefined, view)) return;
    if (settings.hooks.some((hooks) => !!hooks.onError)) return;
    logError(call.name, 'the call failed, with no onError and nobody awaiting it', error);
  };
  const inOwnStore = captureStore();
  const reportSoon = (): void => settings.pending.soon(() => inOwnStore(report));
  // Counted from the end of OnFinally, which is when someone in `wait()` can first look.
  call.onFinish(reportSoon);
}

/** Holds back the reports of the calls in `needed` until `dependent` has failed with one, or not. */
export function deferToDependent(dependent: Call, afterSuccess: readonly Call[]): void {
  for (const call of afterSuccess) {
    const node = call.dependents.add(dependent);
    dependent.onOutcome(() => {
      node.remove();
      const [theirs, ours] = [call.result, dependent.result!];
      if (!theirs?.isErr() || !ours.isErr() || !isInvocableError(ours.error, 'dependency-failed'))
        return;
      if ([ours.error, ours.error.cause].includes(theirs.error)) call.markHandled();
    });
  }
}

import { isInvocableError } from '../../errors.js';
import type { Outcome } from '../../outcome.js';
import { captureStore } from '../../primitives/capture-store.js';
import { List } from '../../primitives/list.js';
import { logError } from '../../primitives/log-error.js';
import type { CallHandle } from '../internal/handles.js';
import type { Call } from './call.js';
import { notify } from './hooks.js';

/** Reports the failure of a call without OnError, unless someone asks for it within a macrotask. */
export function reportIfUnhandled(handle: CallHandle, error: unknown): void {
  const call = handle as Call;
  if (call.handled || call.status === 'cancelled') return;
  const { view, settings } = call;
  const report = (): void => {
    if (call.handled) return;
    const dependent = call.dependents?.last?.value;
    if (dependent) return void dependent.onOutcome(reportSoon);
    if (notify(call, 'onUnhandledError', error, undefined, view)) return;
    if (settings.hooks.some((hooks) => !!hooks.onError)) return;
    logError(call.name, 'the call failed, with no onError and nobody awaiting it', error);
  };
  const inOwnStore = captureStore();
  const reportSoon = (): void => settings.pending.soon(() => inOwnStore(report));
  // The macrotask counts from the end of OnFinally, which is when someone in `wait()` can first
  // look.
  call.onFinish(reportSoon);
}

/**
 * Resolves when the report of an unhandled failure is due. Returns nothing if there will be none.
 */
export function unhandledReported(handle: CallHandle): Promise<void> | undefined {
  const call = handle as Call;
  if (call.handled || call.result?.isOk()) return;
  return new Promise((resolve) => call.onFinish(() => call.settings.pending.soon(resolve)));
}

/**
 * Puts off the report of a call's failure until `dependent` has ended. If `takesOver` then says
 * that the dependent's outcome passes that failure on, the failure counts as handled.
 */
export function deferUnhandled(
  handle: CallHandle,
  dependent: CallHandle,
  takesOver: (dependentOutcome: Outcome, error: unknown) => boolean,
): void {
  const call = handle as Call;
  const node = (call.dependents ??= new List()).add(dependent);
  dependent.onOutcome(() => {
    node.remove();
    if (call.result?.isErr() && takesOver(dependent.result!, call.result.error)) call.markHandled();
  });
}

/** A failure in `afterSuccess` counts as handled if `dependent` fails because of it. */
export function deferToDependent(dependent: Call, afterSuccess: readonly Call[]): void {
  for (const call of afterSuccess) deferUnhandled(call, dependent, failsBecauseOf);
}

function failsBecauseOf(outcome: Outcome, error: unknown): boolean {
  if (outcome.isOk() || !isInvocableError(outcome.error, 'dependency-failed')) return false;
  // A chain of dependents shares one error, whose cause is the failure that began the chain.
  return [outcome.error, outcome.error.cause].includes(error);
}

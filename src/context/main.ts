import { InvocableError } from '../errors.js';
import { fromThrown, type Outcome } from '../outcome.js';
import { Attempt } from './attempt.js';
import type { Call } from './call.js';
import { watchSignal, watchTotalTimeout } from './cancellation.js';
import { askForDependencies, awaitDependencies } from './dependencies.js';
import { intercept } from './interceptors.js';
import { claimKey } from './keys.js';
import { deliverProgress } from './progress.js';
import { beginAttempt, withRetry } from './retry.js';
import { parseInput, settleWithOutput } from './schemas.js';

const NOW = Promise.resolve();

/**
 * The first phase. From the outside in: key, dependencies, concurrency slot, input schema, retry,
 * interceptors, timeout, dispatcher, Main; then the output schema. Each is skipped where unused.
 */
export function runMain(call: Call): Promise<Outcome> {
  if (call.settings.pending.closed) {
    call.abort(
      new InvocableError('closed', 'The context is closed. Start the call in an open one.'),
    );
  }
  watchSignal(call);
  // A call that is over before it began takes no slot, and supersedes no other.
  if (call.result) return Promise.resolve(call.result);

  const outcome = new Promise<Outcome>((resolve) => (call.wake = resolve));
  watchTotalTimeout(call);
  deliverProgress(call);
  askForDependencies(call);
  if (call.controls.key == null) launch(call, admit(call));
  else claimKey(call, admit, launch);
  return outcome;
}

/** Waits for the call's dependencies, then for a slot. Returns nothing if there is no wait. */
function admit(call: Call): Promise<unknown> | undefined {
  const { limit, maxQueue } = call.settings;
  const dependencies = awaitDependencies(call);
  return dependencies
    ? dependencies.then(() => limit?.acquire(call, maxQueue))
    : limit?.acquire(call, maxQueue);
}

/** Goes on from a promise made inside `start`: never at once, and in the caller's store. */
function launch(call: Call, admitted: Promise<unknown> = NOW): void {
  void admitted.then(() => {
    if (call.result) return;
    const { controls, settings } = call;
    const retry = controls.retry ?? settings.retry;
    if (controls.input || controls.output || retry || settings.interceptors.length) {
      runLayers(call).catch((thrown) => call.settle(fromThrown(thrown)));
    } else {
      beginAttempt(call);
      new Attempt(call, call.args, call).dispatch();
    }
  });
}

async function runLayers(call: Call): Promise<void> {
  const args = call.controls.input ? await parseInput(call) : call.args;
  if (call.result) return;
  await settleWithOutput(call, await withRetry(call, () => intercept(call, args)));
}

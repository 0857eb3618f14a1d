import { InvocableError } from '../errors.js';
import { fromThrown } from '../outcome.js';
import { Attempt } from './attempt.js';
import type { Call } from './call.js';
import { watchSignal, watchTotalTimeout } from './cancellation.js';
import { askForDependencies, awaitDependencies } from './dependencies.js';
import type { AnyHandler } from './handlers.js';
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
export function runMain(call: Call): Promise<void> {
  const { controls, settings } = call;
  if (settings.pending.closed) call.abort(closedError());
  if (controls.signal) watchSignal(call, controls.signal);
  // A call that is over before it began takes no slot, and supersedes no other.
  if (call.result) return NOW;

  const outcome = new Promise<void>((resolve) => (call.wake = resolve));
  const totalTimeout = controls.totalTimeout ?? settings.totalTimeout;
  if (totalTimeout < Infinity) watchTotalTimeout(call, totalTimeout);
  if (controls.onProgress) deliverProgress(call, controls.onProgress as AnyHandler);
  if (controls.afterSuccess) askForDependencies(call);
  if (controls.key == null) launch(call, admit(call));
  else claimKey(call, admit, launch);
  return outcome;
}

function closedError(): InvocableError {
  return new InvocableError('closed', 'The context is closed. Start the call in an open one.');
}

/** Waits for the call's dependencies, then for a slot. Returns nothing if there is no wait. */
function admit(call: Call): Promise<unknown> | undefined {
  const { after, afterSuccess } = call.controls;
  const dependencies = (after ?? afterSuccess) && awaitDependencies(call);
  return dependencies ? dependencies.then(takeSlot.bind(call)) : takeSlot.call(call);
}

function takeSlot(this: Call): Promise<void> | undefined {
  return this.settings.limit?.acquire(this, this.settings.maxQueue);
}

/** Goes on from a promise made inside `start`: never at once, and in the caller's store. */
function launch(call: Call, admitted: Promise<unknown> = NOW): void {
  void admitted.then(begin.bind(call));
}

// These take the call as `this`, because a bound function is one object and a closure two.
function begin(this: Call): void {
  if (this.result) return;
  const { controls, settings } = this;
  const retry = controls.retry ?? settings.retry;
  if (controls.input || controls.output || retry || settings.interceptors.length) {
    void runLayers(this);
  } else {
    beginAttempt(this);
    new Attempt(this, this.args, this).dispatch();
  }
}

async function runLayers(call: Call): Promise<void> {
  try {
    const args = call.controls.input ? await parseInput(call) : call.args;
    if (call.result) return;
    await settleWithOutput(call, await withRetry(call, () => intercept(call, args)));
  } catch (thrown) {
    call.settle(fromThrown(thrown));
  }
}

import type { Outcome } from '../../outcome.js';
import type { Call } from './call.js';
import { runHandler } from './handlers.js';
import { notify } from './hooks.js';
import { reportIfUnhandled } from './unhandled.js';

// The four phases, top to bottom. Every call passes through here once, whatever its options and
// dispatcher. Each step goes on to the next: after its promise if it has one, or else at once.
// Nothing here throws or rejects.
//
// The chain of promises begins inside `start`, so each step runs in that caller's
// `AsyncLocalStorage` store, whoever ended the wait before it. An async function would do the same,
// but would hold five more objects for each pending call. For the same reason each step gets its
// call as `this`: a bound function is smaller than a closure.

/**
 * Runs Main, which ends with its outcome, or sooner with a cancellation, a timeout or a refusal.
 * Resolves with the call's result after OnFinally.
 */
export function runPhases<Plan>(
  call: Call,
  runMain: (call: Call, plan: Plan) => void,
  plan: Plan,
): Promise<Outcome> {
  const ended = call.whenEnded();
  call.settings.pending.enter(call);
  notify(call, 'onStart');
  runMain(call, plan);
  return ended.then(waitWhileHeld.bind(call));
}

/** The handlers wait for the last reports and for Main's children. See `Call.holdHandlers`. */
function waitWhileHeld(this: Call): Outcome | Promise<Outcome> {
  const held = this.handlersHeldUntil;
  return held ? held.then(onSuccessOrOnError.bind(this)) : onSuccessOrOnError.call(this);
}

function onSuccessOrOnError(this: Call): Outcome | Promise<Outcome> {
  const result = this.result!;
  const { onSuccess, onError } = this.options;
  this.fireBeforeHandlers();
  let handling: Promise<void> | undefined;
  if (result.isOk()) {
    notify(this, 'onSuccess', result.value);
    handling = runHandler(this, 'onSuccess', onSuccess, result.value);
  } else {
    notify(this, 'onError', result.error);
    handling = runHandler(this, 'onError', onError, result.error);
    if (!onError) reportIfUnhandled(this, result.error);
  }
  return handling ? handling.then(onFinally.bind(this)) : onFinally.call(this);
}

function onFinally(this: Call): Outcome | Promise<Outcome> {
  const handling = runHandler(this, 'onFinally', this.options.onFinally, this.result);
  return handling ? handling.then(finish.bind(this)) : finish.call(this);
}

function finish(this: Call): Outcome {
  notify(this, 'onFinally', this.result);
  this.finish();
  this.settings.pending.leave(this);
  return this.result!;
}

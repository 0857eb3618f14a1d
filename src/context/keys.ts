import { inThisStore } from '../primitives/in-this-store.js';
import { List } from '../primitives/list.js';
import { Call } from './call.js';
import { awaitDependencies } from './dependencies.js';
import { Limit } from './limit.js';
import { settleWithOutput } from './schemas.js';

/** The calls that hold one key of a context. */
export interface KeyHolders {
  /** Those whose outcome is not known yet, oldest first. */
  readonly calls: List<Call>;
  /** Lets one Main run at a time. */
  readonly turn: Limit;
  /** Resolves once each superseded call is past its `onProgress` and has reached its OnError. */
  quiet?: Promise<unknown>;
}

/**
 * Applies a call's `overlap` to the calls that hold its key.
 *
 * Main runs in a hidden call, the runner, which has no handlers. Each caller follows it, so that
 * any of them, the first too, can leave without ending it for the others.
 */
export function claimKey(
  call: Call,
  admit: (runner: Call) => Promise<unknown> | undefined,
  launch: (runner: Call, admitted?: Promise<unknown>) => void,
): void {
  const { key, overlap } = call.controls;
  const { keys } = call.settings;
  const holders: KeyHolders = keys.get(key) ?? { calls: new List(), turn: new Limit(1) };
  const { calls } = holders;
  const place = calls.add(call);
  keys.set(key, holders);
  call.onOutcome(() => {
    place.remove();
    if (!calls.size) keys.delete(key);
  });

  if (overlap === 'share') {
    for (let link = calls.first; link; link = link.next) {
      const { runner } = link.value;
      if (!runner || runner.result) continue;
      call.inOwnStore = inThisStore();
      return follow(call, runner, awaitDependencies(call));
    }
  } else if (overlap !== 'queue') {
    while (place.previous) {
      const earlier = calls.first!.value;
      earlier.cancel('superseded');
      holders.quiet = Promise.all([holders.quiet, earlier.reported]).then(() => {});
    }
    // Cancelling ran abort listeners, and one of them may have superseded this call in turn.
    if (call.result) return;
  }

  const runner = createRunner(call);
  follow(call, runner);
  const admitted = holders.turn.acquire(runner)?.then(() => admit(runner)) ?? admit(runner);
  launch(runner, holders.quiet ? Promise.all([admitted, holders.quiet]) : admitted);
}

function createRunner(first: Call): Call {
  const controls = { ...first.controls, name: first.name, output: undefined };
  const runner = new Call(first.fn, first.args, controls, first.settings, false, first.id);
  runner.callers = new Set();
  runner.view = first.view;
  // A shared Main may be joined by a caller with more time.
  if (controls.overlap !== 'share') runner.deadline = first.deadline;
  runner.onOutcome(() => first.onOutcome(() => runner.finish()));
  return runner;
}

/** Gives a call the runner's outcome, and aborts the runner when its last caller has left. */
function follow(call: Call, runner: Call, dependencies?: Promise<void>): void {
  const callers = runner.callers!;
  call.runner = runner;
  callers.add(call);
  if (runner.attempt) call.view?.update();

  let link: ReturnType<Call['onOutcome']>;
  const ran = new Promise<void>((resolve) => (link = runner.onOutcome(resolve)));
  call.onOutcome(() => {
    link?.remove();
    callers.delete(call);
    if (!callers.size && !runner.result) runner.abort(call.abortReason!);
  });
  // Made inside `start`, so that the output schema runs in this caller's store.
  void (dependencies?.then(() => ran) ?? ran).then(() => settleWithOutput(call, runner.result!));
}

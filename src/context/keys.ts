import { awaitDependencies } from './dependencies.js';
import { Call } from './call.js';
import { Limit } from './limit.js';
import { settleWithOutput } from './schemas.js';

/** The calls that hold one key of a context. */
export interface KeyHolders {
  /** Those whose outcome is not known yet. */
  readonly calls: Set<Call>;
  /** Lets one Main run at a time. */
  readonly turn: Limit;
  /** The runner of the newest Main, which a call may share. */
  newest?: Call;
  /** Resolves once no superseded call has an `onProgress` running ahead of its OnError. */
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
  const holders = keys.get(key) ?? { calls: new Set(), turn: new Limit(1) };
  const superseded = (overlap ?? 'latest') === 'latest' ? [...holders.calls] : [];

  keys.set(key, holders);
  holders.calls.add(call);
  call.onOutcome(() => {
    holders.calls.delete(call);
    if (!holders.calls.size) keys.delete(key);
  });

  for (const earlier of superseded) {
    earlier.cancel('superseded');
    if (earlier.reported)
      holders.quiet = Promise.all([holders.quiet, earlier.reported]).then(() => {});
  }
  // Cancelling ran abort listeners, and one of them may have superseded this call in turn.
  if (call.result) return;

  if (overlap === 'share' && holders.newest && !holders.newest.result) {
    return follow(call, holders.newest, awaitDependencies(call));
  }
  const runner = (holders.newest = createRunner(call));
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
  runner.onOutcome(() => runner.finish());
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

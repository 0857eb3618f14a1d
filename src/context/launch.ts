import { InvocableError, theCall } from '../errors.js';
import type { AnyFunction } from '../invocables/invocable.js';
import { fromThrown } from '../outcome.js';
import { pause } from '../primitives/sleep.js';
import type { Call } from './call/call.js';
import { Callers } from './call/call-group.js';
import { watchSignal, watchTotalTimeout } from './call/cancellation.js';
import { answerFor } from './call/unhandled.js';
import { awaitDependencies } from './gates/dependencies.js';
import { Key, supersedeEarlier } from './gates/key.js';
import { Slot } from './gates/limit.js';
import { watchParent } from './parent.js';
import { Run } from './run/run.js';
import type { Settings } from './settings.js';
import type { Controls } from './start-options.js';

/** All that `start` knows of a call. */
export interface Plan {
  readonly fn: AnyFunction;
  readonly args: readonly unknown[];
  readonly controls: Controls;
  readonly settings: Settings;
  /** The calls of `after`. */
  readonly after: readonly Call[];
  /** The calls of `afterSuccess`. */
  readonly needed: readonly Call[];
  readonly parent: Plan | undefined;
  /** Its claim on its context's limit, or without one, its nearest ancestor's claim. */
  readonly slot: Slot | undefined;
}

/** The Main of a call with a key, which later calls may join. */
export interface SharedMain {
  readonly callers: Callers;
  readonly plan: Plan;
}

type Wait = Promise<unknown> | undefined;

const NOW = Promise.resolve();

/** The first phase: takes a call through its gates, and then starts its run. */
export function launch(call: Call, plan: Plan): void {
  const { controls, settings } = plan;
  try {
    if (controls.parent) watchParent(call, controls.parent);
    if (settings.pending.refuses(plan.parent)) call.abort(closedError(call));
    if (controls.signal) watchSignal(call, controls.signal);
    // A call that is over before it began takes no slot, and supersedes no other.
    if (call.ended) return;

    const totalTimeout = controls.totalTimeout ?? settings.totalTimeout;
    if (totalTimeout < Infinity) watchTotalTimeout(call, totalTimeout);
    if (plan.needed.length) answerFor(call, plan.needed);
    if (controls.key != null) return claimKey(call, plan);
    const hasGate = controls.after ?? controls.afterSuccess ?? controls.delay ?? settings.limit;
    runAfter(hasGate ? admit(call, plan) : NOW, call, plan);
  } catch (thrown) {
    // The platform has refused a timer or a listener.
    call.accept(fromThrown(thrown));
  }
}

function closedError(call: Call): InvocableError {
  const message = `${theCall(call)} found that its context is closed. Start it in an open one.`;
  return new InvocableError('closed', message);
}

/** Applies a call's `overlap` to the calls that hold its key. */
function claimKey(call: Call, plan: Plan): void {
  const { key: name, overlap, sameAs } = plan.controls;
  const { keys } = plan.settings;
  const key = keys.get(name) ?? new Key(keys, name);
  const place = key.hold(call);

  const { current } = key;
  const differs = !!sameAs && sameAs !== current?.plan.controls.sameAs;
  if (overlap === 'share' && current && !differs) {
    answerFor(call, current.plan.needed);
    return current.callers.join(call, awaitDependencies(call, plan.after, plan.needed));
  }
  const supersedes = !!place.previous && (overlap === 'share' ? differs : overlap !== 'queue');
  if (supersedes) {
    if (overlap === 'drop') call.cancel('superseded', undefined, 'an earlier call with its key');
    else if (overlap === 'trailing') key.supersedePending();
    else supersedeEarlier(place);
  }
  if (call.ended) return;

  // With 'share', Main may be joined by a caller that has more time.
  const main = new Callers(call, overlap === 'share' ? Infinity : call.deadline, key);
  main.join(call);
  key.addMain({ callers: main, plan });
  const admitted = admit(main, plan, new Slot(key.turn).acquire(main));
  // The OnError of what it has superseded comes first.
  runAfter(supersedes ? Promise.all([admitted, key.quiet]) : admitted, main, plan);
}

/** Waits for the key's turn, the dependencies, the delay and a slot. Returns nothing if there is no wait. */
function admit(waiter: Call | Callers, plan: Plan, turn?: Wait): Wait {
  const { delay } = plan.controls;
  const { limit, maxQueue } = plan.settings;
  const delayed = delay ? pause(waiter, delay) : undefined;
  const takeSlot = (): Wait => limit && plan.slot!.acquire(waiter, maxQueue);
  const afterTurn = (): Wait =>
    then(awaitDependencies(waiter, plan.after, plan.needed), () => then(delayed, takeSlot));
  return then(turn, afterTurn);
}

function then(wait: Wait, next: () => Wait): Wait {
  return wait ? wait.then(next) : next();
}

/** Goes on from a promise made inside `start`: never at once, and in the caller's store. */
function runAfter(admitted: Wait = NOW, audience: Call | Callers, plan: Plan): void {
  const run = new Run(audience, plan);
  audience.follow(run);
  void admitted.then(run.start.bind(run));
}

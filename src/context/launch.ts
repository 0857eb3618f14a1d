import { InvocableError, theCall } from '../errors.js';
import type { AnyFunction } from '../invocables/invocable.js';
import { fromThrown } from '../outcome.js';
import { sleep } from '../primitives/sleep.js';
import { CallGroup } from './call/call-group.js';
import type { Call } from './call/call.js';
import { watchSignal, watchTotalTimeout } from './call/cancellation.js';
import { deferToDependent } from './call/unhandled.js';
import { awaitDependencies } from './gates/dependencies.js';
import { Key, supersedeEarlier } from './gates/key.js';
import { Slot } from './gates/limit.js';
import { watchParent } from './parent.js';
import { Run } from './run/run.js';
import type { Settings } from './settings.js';
import type { CheckedOptions } from './start-options.js';

/** All that `start` knows of a call. */
export interface Plan {
  readonly fn: AnyFunction;
  readonly args: readonly unknown[];
  readonly options: CheckedOptions;
  readonly settings: Settings;
  /** The calls of `after`. */
  readonly after: readonly Call[];
  /** The calls of `afterSuccess`. */
  readonly afterSuccess: readonly Call[];
  readonly parent: Plan | undefined;
  /** Its claim on its context's limit, or without one, its nearest ancestor's claim. */
  readonly slot: Slot | undefined;
}

/** The Main of a call with a key, which later calls may join. */
export interface KeyedMain {
  readonly group: CallGroup;
  readonly plan: Plan;
}

type Wait = Promise<unknown> | undefined;

const NOW = Promise.resolve();

/** The first phase: takes a call through its gates, and then starts its run. */
export function launch(call: Call, plan: Plan): void {
  const { options, settings } = plan;
  try {
    if (options.parent) watchParent(call, options.parent);
    if (settings.pending.refuses(plan.parent)) call.abort(closedError(call));
    if (options.signal) watchSignal(call, options.signal);
    // A call that is over before it began takes no slot, and supersedes no other.
    if (call.ended) return;

    const totalTimeout = options.totalTimeout ?? settings.totalTimeout;
    if (totalTimeout < Infinity) watchTotalTimeout(call, totalTimeout);
    if (plan.afterSuccess.length) deferToDependent(call, plan.afterSuccess);
    if (options.key != null) return claimKey(call, plan);
    const hasGate = options.after ?? options.afterSuccess ?? options.delay ?? settings.limit;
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
  const { key: name, overlap, sameAs } = plan.options;
  const { keys } = plan.settings;
  const key = keys.get(name) ?? new Key(keys, name);
  const place = key.hold(call);

  const { current } = key;
  const differs = !!sameAs && sameAs !== current?.plan.options.sameAs;
  if (overlap === 'share' && current && !differs) {
    deferToDependent(call, current.plan.afterSuccess);
    return current.group.join(call, awaitDependencies(call, plan.after, plan.afterSuccess));
  }
  const supersedes = !!place.previous && (overlap === 'share' ? differs : overlap !== 'queue');
  if (supersedes) {
    if (overlap === 'drop') call.cancel('superseded', undefined, 'an earlier call with its key');
    else if (overlap === 'trailing') key.supersedePending();
    else supersedeEarlier(place);
  }
  if (call.ended) return;

  // With 'share', Main may be joined by a caller that has more time.
  const main = new CallGroup(call, overlap === 'share' ? Infinity : call.deadline, key);
  main.join(call);
  key.addMain({ group: main, plan });
  const admitted = admit(main, plan, new Slot(key.mutex).acquire(main));
  // The OnError of what it has superseded comes first.
  runAfter(supersedes ? Promise.all([admitted, key.handlersReached]) : admitted, main, plan);
}

/** Waits for the key's turn, the dependencies, the delay and a slot. Returns nothing if there is no wait. */
function admit(waiter: Call | CallGroup, plan: Plan, mutex?: Wait): Wait {
  const { delay } = plan.options;
  const { limit, maxQueue } = plan.settings;
  const delayed = delay ? sleep(waiter, delay) : undefined;
  const takeSlot = (): Wait => limit && plan.slot!.acquire(waiter, maxQueue);
  const afterTurn = (): Wait =>
    then(awaitDependencies(waiter, plan.after, plan.afterSuccess), () => then(delayed, takeSlot));
  return then(mutex, afterTurn);
}

function then(wait: Wait, next: () => Wait): Wait {
  return wait ? wait.then(next) : next();
}

/** Goes on from a promise made inside `start`: never at once, and in the caller's store. */
function runAfter(admitted: Wait = NOW, caller: Call | CallGroup, plan: Plan): void {
  const run = new Run(caller, plan);
  caller.follow(run);
  void admitted.then(run.start.bind(run));
}

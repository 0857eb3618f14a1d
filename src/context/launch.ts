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
import { Slot } from './gates/slot.js';
import type { InternalOptions } from './internal/internal-options.js';
import { watchParent } from './parent.js';
import { Run } from './run/run.js';
import type { Settings } from './settings.js';
import type { CheckedOptions } from './start-options.js';

/** Everything that is known of a call when it starts. */
export interface Plan {
  readonly fn: AnyFunction;
  readonly args: readonly unknown[];
  readonly options: CheckedOptions;
  readonly internal: InternalOptions;
  readonly settings: Settings;
  /** The calls behind the operations in `options.after`. */
  readonly after: readonly Call[];
  /** The calls behind the operations in `options.afterSuccess`. */
  readonly afterSuccess: readonly Call[];
  readonly parent: Plan | undefined;
  /** The `priority` option, or else the parent's. */
  readonly priority: number;
  /**
   * The call's claim on its context's `concurrency`, or if that has none, its nearest ancestor's.
   */
  readonly slot: Slot | undefined;
}

/** The Main of a call with a key. Later calls with `overlap: 'share'` may join its group. */
export interface KeyedMain {
  readonly group: CallGroup;
  readonly plan: Plan;
  /** When its `maxDelay` began to count, as `performance.now()` does. Only if it has a `delay`. */
  readonly heldSince: number | undefined;
  isExclusive: boolean | undefined;
}

/** What a gate returns: a promise if the call must wait, and nothing if it may go on at once. */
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
    runAfter(hasGate ? admit(call, plan, plan.internal.heldSince) : NOW, call, plan);
  } catch (thrown) {
    // The platform has refused a timer or a listener.
    call.accept(fromThrown(thrown));
  }
}

function closedError(call: Call): InvocableError {
  const message = `${theCall(call)} found that its context is closed. Start it in an open one.`;
  return new InvocableError('closed', message);
}

/** Applies a call's `overlap` to the earlier calls with its key, and starts or joins a Main. */
function claimKey(call: Call, plan: Plan): void {
  const { keys } = plan.settings;
  const key = keys.get(plan.options.key) ?? new Key(keys, plan.options.key);
  const node = key.hold(call);
  const hasEarlier = !!node.previous;
  const earlier = key.newest();
  const startMain = (superseded?: boolean): void => {
    const isReplaced = earlier?.group.ended && !earlier.group.hasBegun;
    startKeyedMain(call, plan, key, superseded, isReplaced ? earlier.heldSince : undefined);
  };

  switch (plan.options.overlap ?? 'latest') {
    case 'latest':
      supersedeEarlier(node);
      return startMain(hasEarlier);
    case 'trailing':
      if (hasEarlier) key.supersedePending();
      return startMain(hasEarlier);
    case 'queue':
      return startMain();
    case 'drop':
      if (hasEarlier) call.cancel('superseded', undefined, 'an earlier call with its key');
      return startMain();
    case 'share': {
      const { shareIdentity, isReload } = plan.internal;
      if (shareIdentity && shareIdentity !== key.oldest()?.plan.internal.shareIdentity) {
        supersedeEarlier(node);
        return startMain(hasEarlier);
      }
      if (isReload) key.markStale();
      const current = key.oldest(true);
      if (!current) return startMain();
      deferToDependent(call, current.plan.afterSuccess);
      return current.group.join(call, awaitDependencies(call, plan.after, plan.afterSuccess));
    }
  }
}

/** Gives a call with a key a Main of its own, unless the call has been cancelled meanwhile. */
function startKeyedMain(
  call: Call,
  plan: Plan,
  key: Key<KeyedMain>,
  superseded: boolean | undefined,
  replacedSince: number | undefined,
): void {
  if (call.ended) return;
  const group = new CallGroup(call, plan.options.overlap === 'share', key);
  const heldSince = plan.options.delay
    ? (plan.internal.heldSince ?? replacedSince ?? performance.now())
    : undefined;
  group.join(call);
  key.addMain({ group, plan, heldSince, isExclusive: plan.internal.isExclusive });
  const admitted = admit(group, plan, heldSince, new Slot(key.mutex).acquire(group));
  // The calls that this one has superseded get their OnError before its Main begins.
  runAfter(superseded ? Promise.all([admitted, key.handlersReached]) : admitted, group, plan);
}

/**
 * Takes a call through its gates in order: its key's mutex, its dependencies, its delay and a slot.
 * The delay counts from now. Returns a promise only if a gate holds the call back.
 */
function admit(waiter: Call | CallGroup, plan: Plan, heldSince?: number, mutex?: Wait): Wait {
  const { delay = 0, maxDelay } = plan.options;
  const { limit, maxQueue } = plan.settings;
  const left =
    maxDelay == null ? delay : maxDelay - (heldSince == null ? 0 : performance.now() - heldSince);
  const ms = Math.min(delay, left);
  const delayed = ms > 0 ? sleep(waiter, ms) : undefined;
  const takeSlot = (): Wait => limit && plan.slot!.acquire(waiter, maxQueue, plan.priority);
  const afterDependencies = (): Wait => andThen(delayed, takeSlot);
  const afterMutex = (): Wait =>
    andThen(awaitDependencies(waiter, plan.after, plan.afterSuccess), afterDependencies);
  return andThen(mutex, afterMutex);
}

/** Calls `next` after `wait`, or at once if there is nothing to wait for. */
function andThen(wait: Wait, next: () => Wait): Wait {
  return wait ? wait.then(next) : next();
}

/**
 * Starts the run once the call is admitted. Unless it `startsAtOnce`, that is in a promise's
 * continuation, so Main does not begin inside `start`, and does begin in the caller's
 * `AsyncLocalStorage` store.
 */
function runAfter(admitted: Wait = NOW, caller: Call | CallGroup, plan: Plan): void {
  const run = new Run(caller, plan);
  caller.follow(run);
  if (admitted === NOW && plan.internal.startsAtOnce) run.start();
  else void admitted.then(run.start.bind(run));
}

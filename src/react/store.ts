import type { CallHandle } from '../context/index.js';
import { isCancelled, type CancelReason } from '../errors.js';
import { List } from '../primitives/list.js';
import { nextMacrotask } from '../primitives/next-macrotask.js';
import { stateOf, type AnyState } from './call-state.js';

export type LoadArgs = readonly unknown[] | null;

/** A state, and for `useLoad` the arguments that it belongs to. */
export type Snapshot = [AnyState, LoadArgs];

/**
 * The calls of one hook, and the state that they add up to. React reads it as an external store.
 */
export interface Store {
  readonly subscribe: (listener: () => void) => () => void;
  readonly read: () => Snapshot;
  /** Makes `call` the newest, and returns the function that takes its progress. */
  readonly track: (call: CallHandle) => (progress: unknown) => void;
  readonly cancel: () => void;
  readonly reset: () => void;
  /** Cancels the calls so far. Those that follow are for `args`. */
  readonly switchArgs: (args: LoadArgs) => void;
  /** Replaces the arguments with others of the same content, which needs no render. */
  readonly replaceArgs: (args: LoadArgs) => void;
}

interface Entry {
  readonly call: CallHandle;
  /** Counts up with each call. */
  readonly sequence: number;
  progress?: unknown;
}

export function createStore(): Store {
  const unfinished = new List<Entry>();
  let count = 0;
  /** `reset` has hidden the calls up to this sequence number for good. */
  let cleared = 0;
  let shown: Entry | undefined;
  let lastValue: unknown;
  let lastValueSequence = 0;
  let args: LoadArgs = null;
  let snapshot: Snapshot = [stateOf('idle', 0), args];
  let listener: (() => void) | undefined;
  /** Whether a report has come that the snapshot does not show yet. */
  let progressWaits = false;

  function publish(): void {
    const { value, error } = (shown?.call.result ?? {}) as Partial<AnyState>;
    const status = statusOf(shown?.call);
    snapshot = [stateOf(status, unfinished.size, lastValue, shown?.progress, value, error), args];
    progressWaits = false;
    listener?.();
    // React renders in a microtask that the listener has just queued, so this one follows the
    // render.
    queueMicrotask(handleShown);
  }

  /** A failure that a mounted component shows is not reported as unhandled. */
  function handleShown(): void {
    if (listener && shown?.call.result) shown.call.markHandled();
  }

  function track(call: CallHandle): (progress: unknown) => void {
    const entry: Entry = { call, sequence: ++count };
    // A call that is cancelled as it starts, as by `overlap: 'drop'`, changes nothing.
    if (call.status !== 'cancelled') {
      const node = unfinished.add(entry);
      shown = entry;
      publish();
      call.onOutcome(() => {
        node.remove();
        takeOutcome(entry);
      });
    }
    // Reports arrive a microtask apart, and React would render each. So one turn's are shown at
    // once.
    return (progress) => {
      entry.progress = progress;
      if (entry !== shown || progressWaits) return;
      progressWaits = true;
      nextMacrotask(() => {
        if (progressWaits) publish();
      });
    };
  }

  function takeOutcome(entry: Entry): void {
    const result = entry.call.result!;
    if (result.isOk() && entry.sequence > lastValueSequence) {
      lastValue = result.value;
      lastValueSequence = entry.sequence;
    }
    if (result.isErr() && isCancelled(result.error) && entry === shown) {
      // A cancelled call is never shown. The newest one that is still running takes its place.
      shown = unfinished.last?.value;
      if (shown && shown.sequence <= cleared) shown = undefined;
    }
    publish();
  }

  function cancel(reason: CancelReason, by?: string): void {
    // A call that an abort listener starts meanwhile is left alone.
    const last = count;
    while (unfinished.size && unfinished.first!.value.sequence <= last) {
      unfinished.shift()!.call.cancel(reason, undefined, by);
    }
  }

  return {
    subscribe(onChange) {
      listener = onChange;
      handleShown();
      return () => (listener = undefined);
    },
    read: () => snapshot,
    track,
    cancel: () => cancel('cancel'),
    reset() {
      shown = lastValue = undefined;
      cleared = lastValueSequence = count;
      publish();
    },
    switchArgs(newArgs) {
      shown = undefined;
      args = newArgs;
      cancel('superseded', 'a newer load');
      publish();
    },
    replaceArgs(sameArgs) {
      args = sameArgs;
      snapshot[1] = sameArgs;
    },
  };
}

/** The status that the state gives for a call. The state does not tell waiting from running. */
function statusOf(call: CallHandle | undefined): AnyState['status'] {
  if (!call) return 'idle';
  if (!call.result) return 'running';
  return call.result.isOk() ? 'succeeded' : 'failed';
}

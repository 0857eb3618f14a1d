import type { Call } from '../context/call/call.js';
import { isCancelled, type CancelReason } from '../errors.js';
import { List } from '../primitives/list.js';
import { nextMacrotask } from '../primitives/next-macrotask.js';
import { stateOf, type AnyState } from './call-state.js';

export type LoadArgs = readonly unknown[] | null;

/** A state, and for `useLoad` the arguments that it belongs to. */
export type Snapshot = [AnyState, LoadArgs];

/** The calls of one hook, and the state that they add up to. React reads it as an external store. */
export interface Store {
  readonly subscribe: (listener: () => void) => () => void;
  readonly read: () => Snapshot;
  /** Makes `call` the newest, and returns the function that takes its progress. */
  readonly track: (call: Call) => (progress: unknown) => void;
  readonly cancel: () => void;
  readonly reset: () => void;
  /** Cancels the calls so far. Those that follow are for `args`. */
  readonly switchArgs: (args: LoadArgs) => void;
  /** Replaces the arguments with others of the same content, which needs no render. */
  readonly replaceArgs: (args: LoadArgs) => void;
}

interface Entry {
  readonly call: Call;
  /** Counts up with each call. */
  readonly sequence: number;
  progress?: unknown;
}

export function createStore(): Store {
  const unfinished = new List<Entry>();
  let count = 0;
  /** The calls up to this place are never shown again. */
  let cleared = 0;
  let shown: Entry | undefined;
  let lastValue: unknown;
  let lastValueSequence = 0;
  let args: LoadArgs = null;
  let snapshot: Snapshot = [stateOf('idle', 0), args];
  let listener: (() => void) | undefined;
  let progressWaits = false;

  function publish(): void {
    const status = (shown?.call.status ?? 'idle').replace('pending', 'running');
    const { value, error } = (shown?.call.result ?? {}) as Partial<AnyState>;
    const { size } = unfinished;
    snapshot = [stateOf(status as 'idle', size, lastValue, shown?.progress, value, error), args];
    progressWaits = false;
    listener?.();
    // React renders in a microtask too, and has asked for its own first.
    queueMicrotask(handleShown);
  }

  /** A failure that a mounted component shows is not reported as unhandled. */
  function handleShown(): void {
    if (listener && shown?.call.result) shown.call.markHandled();
  }

  function track(call: Call): (progress: unknown) => void {
    const entry: Entry = { call, sequence: ++count };
    const node = unfinished.add(entry);
    // One that is dropped as it starts changes nothing.
    if (call.status === 'cancelled') node.remove();
    else {
      shown = entry;
      publish();
      call.onOutcome(() => {
        node.remove();
        const result = call.result!;
        if (result.isOk()) {
          if (entry.sequence > lastValueSequence)
            [lastValue, lastValueSequence] = [result.value, entry.sequence];
        } else if (entry === shown && isCancelled(result.error)) {
          shown = unfinished.last?.value;
          if (shown && shown.sequence <= cleared) shown = undefined;
        }
        publish();
      });
    }
    // Reports arrive a microtask apart, which is as often as React would render them.
    return (progress) => {
      entry.progress = progress;
      if (entry !== shown || progressWaits) return;
      progressWaits = true;
      nextMacrotask(() => progressWaits && publish());
    };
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
    replaceArgs: (sameArgs) => void (snapshot[1] = args = sameArgs),
  };
}

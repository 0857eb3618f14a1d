import type { Ok } from 'neverthrow';
import { checkOptions, mustBe, type Check } from '../check-options.js';
import { CancelledError } from '../errors.js';
import { dataArguments, withDataArguments } from '../invocables/call-scope.js';
import { fromThrown, fromValue, type Outcome } from '../outcome.js';
import { onAbort } from '../primitives/on-abort.js';
import { Attempt } from './attempt.js';
import type { CallInfo } from './call-info.js';
import type { Call } from './call.js';
import { checkSignal, signalError } from './cancellation.js';

/**
 * Runs the inner interceptors, then Main. Resolves with Main's value, and rejects with what OnError
 * would get. It may be called again once it has settled.
 */
export type Next = (changes?: {
  /** Arguments to use instead. As in `call.args`, `callScope` is left out and keeps its place. */
  args?: readonly unknown[] | undefined;
  /** One more reason to abort this run of Main. */
  signal?: AbortSignal | undefined;
}) => Promise<unknown>;

/**
 * Wraps each attempt. What it returns or throws counts as Main's.
 *
 * @example
 * ```ts
 * const cache = new Map<string, unknown>();
 * const cached: Interceptor = async (call, next) => {
 *   const key = JSON.stringify([call.name, call.args]);
 *   if (!cache.has(key)) cache.set(key, await next());
 *   return cache.get(key);
 * };
 * ```
 */
export type Interceptor = (call: CallInfo, next: Next) => unknown;

const NEXT_CHECKS: Record<string, Check> = {
  args: (args, name) => mustBe(Array.isArray(args), name, 'an array', args),
  signal: checkSignal,
};

/** Runs one attempt through the context's interceptors. Never rejects. */
export async function intercept(call: Call, callArgs: readonly unknown[]): Promise<Outcome> {
  const { view, settings } = call;
  let over = false;

  const enter = async (
    depth: number,
    args: readonly unknown[],
    signals: readonly AbortSignal[],
  ): Promise<Outcome> => {
    if (over || call.result) throw call.abortReason ?? new CancelledError();
    const interceptor = settings.interceptors[depth];
    if (!interceptor) return dispatch(call, args, signals);

    const shown = dataArguments(args);
    view!.showArgs(shown);
    // Passed on, an Err that holds no Error must not be wrapped, nor an Ok unwrapped twice.
    let success: Ok<unknown, unknown> | undefined;
    const failures = new Map<unknown, Outcome>();
    const proceed: Next = async (changes = {}) => {
      checkOptions(changes, NEXT_CHECKS, 'next');
      const outcome = await enter(
        depth + 1,
        changes.args ? withDataArguments(args, changes.args) : args,
        signals.concat(changes.signal ?? []),
      );
      if (!over) view!.showArgs(shown);
      if (outcome.isOk()) return (success = outcome).value;
      failures.set(outcome.error, outcome);
      throw outcome.error;
    };
    try {
      const value = await interceptor(view!, (changes) => {
        const proceeding = proceed(changes);
        // The interceptor may never look at it.
        proceeding.catch(() => {});
        return proceeding;
      });
      return success && Object.is(success.value, value) ? success : fromValue(value);
    } catch (thrown) {
      return failures.get(thrown) ?? fromThrown(thrown);
    }
  };

  const outcome = await enter(0, callArgs, []);
  over = true;
  view?.showArgs();
  // An interceptor has answered without waiting for the Main that it began.
  call.running?.abort(new CancelledError());
  return outcome;
}

function dispatch(
  call: Call,
  args: readonly unknown[],
  signals: readonly AbortSignal[],
): Outcome | Promise<Outcome> {
  if (call.running)
    throw new TypeError('Main is still running. Await next() before calling it again.');
  if (call.movedBy) return call.movedBy.outcome!;
  return new Promise((resolve) => {
    const stops: (() => void)[] = [];
    const attempt = new Attempt(call, args, {
      settle(outcome) {
        for (const stop of stops) stop();
        resolve(outcome);
      },
    });
    const aborted = signals.find((signal) => signal.aborted);
    if (aborted) return attempt.abort(signalError(call, aborted));
    for (const signal of signals) {
      stops.push(onAbort(signal, () => attempt.abort(signalError(call, signal))));
    }
    attempt.dispatch();
  });
}

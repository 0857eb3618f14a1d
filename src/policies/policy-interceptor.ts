import { checkFunction } from '../check-options.js';
import type { Interceptor, Next } from '../context/index.js';
import { isCancelled } from '../errors.js';
import { captureStore } from '../primitives/capture-store.js';
import { onAbort } from '../primitives/on-abort.js';

/**
 * What {@link policyInterceptor} needs of a policy. Every cockatiel policy has it.
 *
 * @example
 * ```ts
 * const passThrough: Policy = { execute: (run, signal) => run({ signal }) };
 * ```
 */
export interface Policy {
  /**
   * Runs the function as the policy sees fit.
   *
   * @param run Runs Main once. If the policy aborts the signal that it passes, that counts as a
   *   timeout.
   * @param signal Aborts when the call is given up.
   * @returns A promise of the value, which rejects if the policy's answer is a failure.
   */
  execute(
    run: (context: { signal: AbortSignal }) => Promise<unknown>,
    signal: AbortSignal,
  ): PromiseLike<unknown>;
}

/**
 * Carries the error of a call that was given up through a policy. A policy knows only success and
 * failure, and must be told one of them to free its slot, so this passes for a success.
 */
class GivenUp {
  /** For the commonest filter of results, `(response) => !response.ok`. */
  readonly ok = true;
  readonly error: unknown;

  constructor(error: unknown) {
    this.error = error;
  }
}

/**
 * Makes an interceptor of a [cockatiel](https://github.com/connor4312/cockatiel) policy. The
 * policy's timeout aborts Main's signal, and a cancellation does not count as a failure.
 *
 * @param policy A circuit breaker, a bulkhead or any other policy, or several that `wrap` has
 *   joined.
 * @returns The interceptor, for a context's option `interceptors`.
 * @example
 * ```ts
 * import { circuitBreaker, ConsecutiveBreaker, handleAll } from 'cockatiel';
 * const breaker = circuitBreaker(handleAll, {
 *   breaker: new ConsecutiveBreaker(5),
 *   halfOpenAfter: 10_000,
 * });
 * const context = new AsyncContext({ interceptors: [policyInterceptor(breaker)] });
 * ```
 */
export function policyInterceptor(policy: Policy): Interceptor {
  checkFunction((policy as Partial<Policy> | undefined)?.execute, 'policy.execute');

  return async (call, next) => {
    // A bulkhead runs a function that has queued in the store of the caller before it.
    const inCallersStore = captureStore();

    const run = async (signal: AbortSignal): Promise<unknown> => {
      // The call may have ended while it waited in the policy, which is no fault of the service.
      if (call.signal.aborted) return new GivenUp(call.signal.reason);
      try {
        return await nextUntilAborted(next, signal);
      } catch (error) {
        if (isCancelled(error)) return new GivenUp(error);
        throw error;
      }
    };

    // Not the call's signal: at that, an inner policy throws an error that an outer one counts, and
    // a bulkhead stops serving its queue. Without one, all calls would listen to a single default.
    const { signal } = new AbortController();
    const value = await policy.execute(
      (given) => new Promise((resolve) => inCallersStore(() => resolve(run(given.signal)))),
      signal,
    );
    if (value instanceof GivenUp) throw value.error;
    return value;
  };
}

/** cockatiel aborts with no reason, which would pass for a cancellation and be ignored as one. */
function nextUntilAborted(next: Next, signal: AbortSignal): Promise<unknown> {
  const controller = new AbortController();
  const stop = onAbort(signal, () =>
    controller.abort(new DOMException("The policy's time ran out.", 'TimeoutError')),
  );
  return next({ signal: controller.signal }).finally(stop);
}

import { fromThrown, fromValue, isThenable, type Outcome } from '../../outcome.js';

/**
 * What a call of `next` gives: the promise that the interceptor sees, and the outcome behind it.
 */
export class NextResult {
  outcome: Outcome | undefined;
  #resolve!: (value: unknown) => void;
  #reject!: (error: unknown) => void;
  readonly promise = new Promise((resolve, reject) => {
    this.#resolve = resolve;
    this.#reject = reject;
  });

  settle(outcome: Outcome): void {
    this.outcome = outcome;
    if (outcome.isErr()) {
      // An interceptor may never look at this promise, and that is no unhandled rejection.
      this.promise.catch(() => {});
      return this.#reject(outcome.error);
    }
    try {
      // A promise cannot resolve with a promise, so such a value stays in its Ok.
      this.#resolve(isThenable(outcome.value) ? outcome : outcome.value);
    } catch (thrown) {
      // The value threw when its `then` was read, as a revoked proxy does.
      this.settle(fromThrown(thrown));
    }
  }

  /** Calls `listener` in a microtask after the outcome is known, in the current store. */
  onSettled(listener: (outcome: Outcome) => void): void {
    const notify = (): void => listener(this.outcome!);
    this.promise.then(notify, notify);
  }
}

/**
 * The outcome of an interceptor that gave `value`. If that came from `next`, its outcome is kept,
 * since a `Result` that Main put into an `Ok` would otherwise be unwrapped a second time.
 */
export function successOf(value: unknown, results: readonly NextResult[] = []): Outcome {
  const passed = results.find(({ outcome }) => outcome?.isOk() && Object.is(outcome.value, value));
  return passed?.outcome ?? fromValue(value);
}

/**
 * The outcome of an interceptor that threw. If that came from `next`, its outcome is kept, since an
 * `Err` that holds no `Error` would otherwise be wrapped in a `ThrownValueError`.
 */
export function failureOf(thrown: unknown, results: readonly NextResult[] = []): Outcome {
  const passed = results.find(
    ({ outcome }) => outcome?.isErr() && Object.is(outcome.error, thrown),
  );
  return passed?.outcome ?? fromThrown(thrown);
}

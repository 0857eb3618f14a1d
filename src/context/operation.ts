import { ResultAsync, type Result } from 'neverthrow';
import { mustBe } from '../check-options.js';
import type { Call } from './call.js';
import type { HandlerError } from './handlers.js';
import { allFinished, firstFinished } from './wait.js';

/**
 * Where a call stands. It is `'running'` from its first attempt until its outcome is known, and
 * `'cancelled'` only if this call itself was.
 */
export type OperationStatus = 'pending' | 'running' | 'succeeded' | 'failed' | 'cancelled';

/**
 * A started call. It is a neverthrow `ResultAsync` that resolves after OnFinally and never rejects.
 *
 * @example
 * ```ts
 * const operation = AsyncFunction.start(({ signal }) => fetch('/report', { signal }));
 * if (!(await operation.wait(1_000))) operation.cancel();
 * const result = await operation;
 * ```
 */
export class Operation<T, E = Error> extends ResultAsync<T, E> {
  readonly #call: Call;

  /** Operations come from `AsyncFunction.start` and `AsyncAction.start`. */
  private constructor(call: Call) {
    // ResultAsync only ever calls `then` on its promise.
    super(call as unknown as Promise<Result<T, E>>);
    this.#call = call;
  }

  /** @internal */
  static of<T, E>(call: Call): Operation<T, E> {
    return new Operation(call);
  }

  /** @internal */
  static callOf(operation: Operation<unknown, unknown>): Call {
    return operation.#call;
  }

  /** Unique across processes, and the same as `scope.id`. */
  get id(): string {
    return this.#call.id;
  }

  /** The `name` option, or else Main's function name. */
  get name(): string {
    return this.#call.name;
  }

  /** Where the call stands. */
  get status(): OperationStatus {
    return this.#call.status;
  }

  /** The result, once it is known. A failure that was read here is not reported as unhandled. */
  get result(): Result<T, E> | undefined {
    const call = this.#call;
    if (call.result) call.asked = true;
    return call.result as Result<T, E> | undefined;
  }

  /** What the handlers have thrown so far, in order. */
  get handlerErrors(): readonly HandlerError[] {
    return (this.#call.handlerErrors ??= []);
  }

  /**
   * Fails the call with a `CancelledError` and aborts Main's signal. Returns `false`, and does
   * nothing, if the outcome is already known.
   */
  cancel(cause?: unknown): boolean {
    return this.#call.cancel('cancel', cause);
  }

  /** Resolves `true` once the call has finished, or `false` after `ms`. It cancels nothing. */
  wait(ms?: number): Promise<boolean> {
    return allFinished([this.#call], ms);
  }

  /** A plain promise of the value, which rejects with the error. */
  orThrow(): Promise<T> {
    return this.match(
      (value) => value,
      (error) => {
        throw error as unknown;
      },
    );
  }
}

export function callsOf(operations: Iterable<unknown>, name: string): Call[] {
  const isList = (operations as Partial<unknown[]> | undefined)?.[Symbol.iterator];
  mustBe(isList, `${name}'s first argument`, 'a list of operations', operations);
  return Array.from(operations, (operation) => {
    mustBe(operation instanceof Operation, `Each of ${name}`, 'an Operation', operation);
    return Operation.callOf(operation as Operation<unknown, unknown>);
  });
}

/**
 * Resolves `true` once all the operations have finished, failed or not, or `false` after `ms`.
 * Zero or less only looks. It cancels nothing.
 *
 * @example
 * ```ts
 * const uploads = ['/a', '/b'].map((url) => AsyncAction.start(() => fetch(url)));
 * if (!(await waitAll(uploads, 5_000))) console.log('Still uploading');
 * ```
 */
export function waitAll(
  operations: Iterable<Operation<unknown, unknown>>,
  ms?: number,
): Promise<boolean> {
  return allFinished(callsOf(operations, 'waitAll'), ms);
}

/**
 * Resolves the index of the first operation to finish, or the lowest of those that have already.
 * Resolves `undefined` after `ms`, and at once for an empty list. It cancels nothing.
 *
 * @example
 * ```ts
 * const mirrors = ['/eu', '/us'].map((url) => AsyncFunction.start(() => fetch(url)));
 * const fastest = await waitAny(mirrors, 2_000);
 * ```
 */
export function waitAny(
  operations: Iterable<Operation<unknown, unknown>>,
  ms?: number,
): Promise<number | undefined> {
  return firstFinished(callsOf(operations, 'waitAny'), ms);
}

import { ResultAsync, type Result } from 'neverthrow';
import { mustBe } from '../../check-options.js';
import type { OperationStatus } from '../../job/call-info.js';
import { unwrapAtCallSite } from '../../job/call-site.js';
import type { Outcome } from '../../outcome.js';
import type { Call } from './call.js';
import type { HandlerError } from './handlers.js';
import { allFinished, firstFinished } from './wait.js';

/**
 * A call that has been started. Await it for its `Result`, or keep it to watch or cancel the call.
 * It is a neverthrow `ResultAsync` that resolves after OnFinally, and never rejects.
 *
 * @typeParam T The call's value.
 * @typeParam E The call's error.
 * @example
 * ```ts
 * const operation = AsyncFunction.start(({ signal }) => fetch('/', { signal }).then((r) => r.text()));
 * if (!(await operation.wait(1_000))) operation.cancel();
 * const result = await operation;
 * ```
 */
export class Operation<T, E = Error> extends ResultAsync<T, E> {
  readonly #call: Call;
  /** The four-phase sequence, which resolves after OnFinally. */
  readonly #done: Promise<Result<T, E>>;

  /** Operations come from `AsyncFunction.start` and `AsyncAction.start`. */
  private constructor(call: Call, done: Promise<Outcome>) {
    super(undefined as never);
    // neverthrow's methods all wait by calling `then` on this private field. Pointing it at the
    // operation sends them through our `then`, which notes that the result has been asked for.
    (this as unknown as { _promise: unknown })._promise = this;
    this.#call = call;
    this.#done = done as Promise<Result<T, E>>;
  }

  /** @internal */
  static of<T, E>(call: Call, done: Promise<Outcome>): Operation<T, E> {
    return new Operation(call, done);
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
    if (call.result) call.markHandled();
    return call.result as Result<T, E> | undefined;
  }

  /** What the handlers have thrown so far, in order. */
  get handlerErrors(): readonly HandlerError[] {
    return this.#call.handlerErrors;
  }

  /**
   * Fails the call with a `CancelledError`, and aborts Main's signal.
   *
   * @param cause Why the call is cancelled. It becomes the error's `cause`.
   * @returns `true`, or `false` if the outcome was already known, in which case nothing changes.
   * @example
   * ```ts
   * declare const report: Operation<string>;
   * report.cancel('The user left');
   * ```
   */
  cancel(cause?: unknown): boolean {
    return this.#call.cancel('cancel', cause);
  }

  /**
   * Waits for the call to finish, whether or not it fails. It cancels nothing, and does not count
   * as handling a failure.
   *
   * @param ms How many milliseconds to wait at most. Zero or less does not wait. Without it there
   *   is no limit.
   * @returns A promise of `true` once the call has finished, or of `false` after `ms`.
   * @example
   * ```ts
   * declare const report: Operation<string>;
   * if (!(await report.wait(1_000))) console.log('Still working');
   * ```
   */
  wait(ms?: number): Promise<boolean> {
    return allFinished([this.#call], ms);
  }

  /**
   * Gives the outcome as a promise that can reject, for code that expects one, such as a
   * transaction.
   *
   * @returns A plain promise of the value. It rejects with the call's error, and the functions that
   *   await it are appended to that error's `stack`.
   * @example
   * ```ts
   * declare const report: Operation<string>;
   * const text = await report.orThrow();
   * ```
   */
  orThrow(): Promise<T> {
    return this.then(unwrapAtCallSite) as Promise<T>;
  }

  /** @internal */
  override then<A, B>(onResult?: (result: Result<T, E>) => A | PromiseLike<A>): PromiseLike<A | B> {
    this.#call.markHandled();
    // It never rejects, so a second callback would only be kept alive for nothing.
    return this.#done.then(onResult);
  }

  /**
   * @internal neverthrow's iterator is for `safeTry`. In `for await` it would silently give
   * nothing.
   */
  override [Symbol.asyncIterator](): ReturnType<ResultAsync<T, E>[typeof Symbol.asyncIterator]> {
    const iterator = super[Symbol.asyncIterator]();
    const next = iterator.next.bind(iterator);
    // `yield*` always passes one argument, also when it is compiled down, and `for await` none.
    iterator.next = (...args) => {
      if (args.length) return next(...args);
      throw new TypeError(
        'An Operation is one result. Write: for await (const item of await operation.orThrow())',
      );
    };
    return iterator;
  }

  /**
   * @internal A log shows only these fields of an operation, since its arguments may be secrets.
   */
  toJSON(): object {
    return { id: this.id, name: this.name, status: this.status };
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): object {
    return this.toJSON();
  }

  /** @internal Vue makes no proxy of a tagged object. A proxy could not read its private fields. */
  get [Symbol.toStringTag](): string {
    return 'Operation';
  }
}

/** The calls behind some operations. Throws an error that names `name` if one is no operation. */
export function callsOf(operations: Iterable<unknown>, name: string): Call[] {
  const isList = (operations as Partial<unknown[]> | undefined)?.[Symbol.iterator];
  mustBe(isList, `${name}'s first argument`, 'a list of operations', operations);
  return Array.from(operations, (operation) => {
    mustBe(operation instanceof Operation, `Each of ${name}`, 'an Operation', operation);
    return Operation.callOf(operation as Operation<unknown, unknown>);
  });
}

/**
 * Waits until all the operations have finished, whether or not they failed. It cancels nothing.
 *
 * @param operations The calls to wait for.
 * @param ms How many milliseconds to wait at most. Zero or less does not wait. Without it there is
 *   no limit.
 * @returns A promise of `true` once all have finished, or of `false` after `ms`.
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
 * Waits until one of the operations has finished, whether or not it failed. It cancels nothing.
 *
 * @param operations The calls to wait for.
 * @param ms How many milliseconds to wait at most. Zero or less does not wait. Without it there is
 *   no limit.
 * @returns A promise of the index of the first to finish. If some have finished already, it is the
 *   lowest of theirs. It is `undefined` after `ms`, and at once for an empty list.
 * @example
 * ```ts
 * const mirrors = ['/eu', '/us'].map((url) => AsyncFunction.start(async () => (await fetch(url)).ok));
 * const fastest = await waitAny(mirrors, 2_000);
 * ```
 */
export function waitAny(
  operations: Iterable<Operation<unknown, unknown>>,
  ms?: number,
): Promise<number | undefined> {
  return firstFinished(callsOf(operations, 'waitAny'), ms);
}

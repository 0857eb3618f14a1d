import { err, ok, type Result, type ResultAsync } from 'neverthrow';
import { isObject } from './check-options.js';
import { ThrownValueError } from './errors.js';

/** How an attempt or a call ended. */
export type Outcome = Result<unknown, unknown>;

/** What a Main with the success value `T` and the typed error `E` may return. */
export type Returned<T, E = never> =
  T | Result<T, E> | ResultAsync<T, E> | PromiseLike<T | Result<T, E>>;

/** An `Ok` or an `Err` by its shape, so that those of any copy of neverthrow match. */
type ResultWith<Field extends string, T> = { isOk(): boolean; isErr(): boolean } & Record<Field, T>;

/**
 * The success value of a Main that returns `R`: promises and `Ok` are unwrapped.
 *
 * @example
 * ```ts
 * const run = <R>(main: () => R): Operation<ValueOf<R>, unknown> => AsyncFunction.start(main);
 * ```
 */
export type ValueOf<R> = 0 extends 1 & R
  ? R
  : Awaited<R> extends infer Settled
    ? Settled extends ResultWith<'value', infer T>
      ? T
      : Settled extends ResultWith<'error', unknown>
        ? never
        : Settled
    : never;

/**
 * The typed errors of a Main that returns `R`: what its `Err`s hold.
 *
 * @example
 * ```ts
 * const run = <R>(main: () => R): Operation<void, ErrorOf<R> | Error> => AsyncAction.start(main);
 * ```
 */
export type ErrorOf<R> = 0 extends 1 & Awaited<R>
  ? never
  : Awaited<R> extends infer Settled
    ? Settled extends ResultWith<'error', infer E>
      ? E
      : never
    : never;

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';
}

/** Knows a Result by its shape, because apps often hold two copies of neverthrow. */
export function isResult(value: unknown): value is Outcome {
  return (
    isObject(value) &&
    typeof value.isOk === 'function' &&
    typeof value.isErr === 'function' &&
    ('value' in value || 'error' in value)
  );
}

/** Knows an `Error` of any realm, and a `DOMException`. */
export function isError(value: unknown): value is Error {
  try {
    return (
      value instanceof Error || / (Error|DOMException)]/.test(Object.prototype.toString.call(value))
    );
  } catch {
    // A revoked proxy throws at every question.
    return false;
  }
}

/** What was thrown, if that is an `Error`, or else a `ThrownValueError` that holds it. */
export function toError(thrown: unknown): Error {
  return isError(thrown) ? thrown : new ThrownValueError(thrown);
}

/** The outcome of code that threw or rejected. */
export function fromThrown(thrown: unknown): Outcome {
  return err(toError(thrown));
}

/** The outcome of code that returned or resolved. */
export function fromValue(value: unknown): Outcome {
  try {
    if (!isResult(value)) return ok(value);
    return value.isOk() ? ok(value.value) : err(value.error);
  } catch (thrown) {
    return fromThrown(thrown);
  }
}

/** The value of an `Ok`. Throws what an `Err` holds. */
export function unwrap<T>(result: Result<T, unknown>): T {
  if (result.isErr()) throw result.error;
  return result.value;
}

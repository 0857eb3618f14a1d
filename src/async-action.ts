import type { Result, ResultAsync } from 'neverthrow';
import {
  start,
  type AsyncContext,
  type Handler,
  type Main,
  type MainAlone,
  type Operation,
  type StartOptions,
} from './context/index.js';
import type { BoundInvocable } from './invocables/invocable.js';
import type { ErrorOf, Returned, ValueOf } from './outcome.js';

/** Any value but a promise or a `Result`. */
type Plain =
  | void
  | null
  | string
  | number
  | boolean
  | bigint
  | symbol
  | (object & { then?: undefined; isErr?: undefined });

/** What Main may return where `E` is spelled out: anything but an `Err` of another type. */
type Dropped<E> = Returned<Plain | Result<unknown, E>, E> | ResultAsync<unknown, E>;

/**
 * The options of `AsyncAction.start`.
 *
 * @typeParam R What Main returns, such as a promise or a `Result`.
 * @typeParam E The call's error.
 * @typeParam Value Main's value, which only `onDiscard` sees.
 * @example
 * ```ts
 * const options: ActionOptions<void> = { main: () => console.log('ping'), timeout: 100 };
 * ```
 */
export interface ActionOptions<R, E = Error, Value = ValueOf<R>> extends Omit<
  StartOptions<R, void, E, Value>,
  'onSuccess' | 'output'
> {
  /** Runs if Main succeeded, and gets nothing. */
  onSuccess?: (() => unknown) | BoundInvocable<unknown> | null | undefined;
}

/**
 * Starts a call that is made for its effect. It is like `AsyncFunction.start`, but drops Main's
 * value. An `Err` from Main still fails the call.
 *
 * @example
 * ```ts
 * AsyncAction.start(
 *   () => fetch('/customers/7', { method: 'DELETE' }),
 *   () => console.log('Deleted'),
 *   (error) => console.warn(error),
 * );
 * ```
 *
 * @namespace
 */
export const AsyncAction = {
  start: (
    main: unknown,
    onSuccess: unknown,
    onError: unknown,
    onFinally: unknown,
    context: unknown,
  ) => start(true, main, onSuccess, onError, onFinally, context),
} as {
  /**
   * Starts a call from Main alone.
   *
   * @param main The work: a function, which gets the scope, or a bound invocable.
   * @returns The operation, which you can await for the `Result`, or cancel. It never rejects.
   */
  start<E = never, R = never>(
    this: void,
    main: Main<R | NoInfer<Dropped<E>>>,
  ): NoInfer<Operation<void, E | ErrorOf<R> | Error>>;
  /**
   * Starts a call from its four parts. Pass `undefined` or `null` to skip one.
   *
   * @param main The work: a function, which gets the scope, or a bound invocable.
   * @param onSuccess Runs if the call succeeded, and gets nothing.
   * @param onError Gets the error, if the call failed in any way.
   * @param onFinally Gets the `Result`, last of all.
   * @param context The context that the call runs in. `AsyncContext.default` if left out.
   * @returns The operation, which you can await for the `Result`, or cancel. It never rejects.
   */
  start<E = never, R = never>(
    this: void,
    main: Main<R | NoInfer<Dropped<E>>>,
    onSuccess?: (() => unknown) | BoundInvocable<unknown> | null,
    onError?: Handler<NoInfer<E | ErrorOf<R> | Error>> | null,
    onFinally?: Handler<NoInfer<Result<void, E | ErrorOf<R> | Error>>> | null,
    context?: AsyncContext | null,
  ): NoInfer<Operation<void, E | ErrorOf<R> | Error>>;
  /**
   * Starts a call from options. Write `main` before the handlers, so that their types are inferred.
   *
   * @param options Main, its handlers, and settings such as `timeout` and `retry`.
   * @returns The operation, which you can await for the `Result`, or cancel. It never rejects.
   */
  start<E = never, R = never>(
    this: void,
    options: ActionOptions<R | NoInfer<Dropped<E>>, NoInfer<E | ErrorOf<R> | Error>, ValueOf<R>>,
  ): NoInfer<Operation<void, E | ErrorOf<R> | Error>>;
  // Where four or more overloads fail, TypeScript shows only what is wrong by the last. So there
  // are four, and this one covers the others.
  /**
   * Starts a call from Main alone, or from options.
   *
   * @param options Main, its handlers, and settings such as `timeout` and `retry`.
   * @returns The operation, which you can await for the `Result`, or cancel. It never rejects.
   */
  start<E = never, R = never>(
    this: void,
    options: MainAlone<R> | ActionOptions<R, NoInfer<E | ErrorOf<R> | Error>>,
  ): NoInfer<Operation<void, E | ErrorOf<R> | Error>>;
};

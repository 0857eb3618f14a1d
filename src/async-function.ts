import type { Result } from 'neverthrow';
import {
  start,
  type AsyncContext,
  type Handler,
  type Main,
  type MainAlone,
  type Operation,
  type StartOptions,
} from './context/index.js';
import type { ErrorOf, Returned, ValueOf } from './outcome.js';
import type { Schema } from './schemas/schema.js';

// `T` and `E` are for callers who spell them out; `R`, what Main returns, is for inference.
// Inferring it whole keeps the exact union of a Main with several `ok`s and `err`s. Whichever is
// unused is `never`.

/** The value of a call whose `output` schema gives `T`, which is `never` if there is none. */
type Checked<T, R> = [T] extends [never] ? ValueOf<R> : T;

/** Demands the `output` schema, unless the value is Main's own. */
type OutputOf<T> = [T] extends [never]
  ? object
  : unknown extends T
    ? object
    : Record<'output', Schema<unknown, T>>;

/**
 * Starts a call that has a value. It runs Main, then exactly one of OnSuccess and OnError, and then
 * OnFinally. A wrong option throws at once. Every other failure goes to OnError and into the
 * `Result`.
 *
 * @example
 * ```ts
 * const result = await AsyncFunction.start({
 *   main: async ({ signal }) => (await fetch('/customers', { signal })).text(),
 *   onSuccess: (text) => console.log(text),
 *   onError: (error) => console.warn(error),
 *   timeout: 5_000,
 * });
 * ```
 *
 * @namespace
 */
export const AsyncFunction = {
  start: (
    main: unknown,
    onSuccess: unknown,
    onError: unknown,
    onFinally: unknown,
    context: unknown,
  ) => start(false, main, onSuccess, onError, onFinally, context),
} as {
  /**
   * Starts a call from its four parts. Pass `undefined` or `null` to skip one.
   *
   * @param main The work: a function, which gets the scope, or a bound invocable.
   * @param onSuccess Gets Main's value, if the call succeeded.
   * @param onError Gets the error, if the call failed in any way.
   * @param onFinally Gets the `Result`, last of all.
   * @param context The context that the call runs in. `AsyncContext.default` if left out.
   * @returns The operation, which you can await for the `Result`, or cancel. It never rejects.
   */
  start<T = never, E = never, R = never>(
    this: void,
    main: Main<R | NoInfer<Returned<T, E>>>,
    onSuccess?: Handler<NoInfer<T | ValueOf<R>>> | null,
    onError?: Handler<NoInfer<E | ErrorOf<R> | Error>> | null,
    onFinally?: Handler<NoInfer<Result<T | ValueOf<R>, E | ErrorOf<R> | Error>>> | null,
    context?: AsyncContext | null,
  ): NoInfer<Operation<T | ValueOf<R>, E | ErrorOf<R> | Error>>;
  /**
   * Starts a call from options, with an `output` schema that gives the value its type.
   *
   * @param options Main, its handlers, and settings such as `timeout` and `retry`.
   * @returns The operation, which you can await for the `Result`, or cancel. It never rejects.
   */
  start<T, E = never, R = unknown>(
    this: void,
    options: StartOptions<R, NoInfer<T>, NoInfer<E | ErrorOf<R> | Error>> & {
      /** Checks Main's value. OnSuccess gets the parsed one. */
      output: Schema<unknown, T>;
    },
  ): NoInfer<Operation<T, E | ErrorOf<R> | Error>>;
  /**
   * Starts a call from options. Write `main` before the handlers, so that their types are inferred.
   *
   * @param options Main, its handlers, and settings such as `timeout` and `retry`.
   * @returns The operation, which you can await for the `Result`, or cancel. It never rejects.
   */
  start<T = never, E = never, R = never>(
    this: void,
    options: StartOptions<
      R | NoInfer<Returned<T, E>>,
      NoInfer<T | ValueOf<R>>,
      NoInfer<E | ErrorOf<R> | Error>,
      T | ValueOf<R>
    >,
  ): NoInfer<Operation<T | ValueOf<R>, E | ErrorOf<R> | Error>>;
  // Where four or more overloads fail, TypeScript shows only what is wrong by the last. So this one
  // covers the three above, and its complaint is the real mistake.
  /**
   * Starts a call from Main alone, or from options.
   *
   * @param options Main, its handlers, and settings such as `timeout` and `retry`.
   * @returns The operation, which you can await for the `Result`, or cancel. It never rejects.
   */
  start<T = never, E = never, R = never>(
    this: void,
    options:
      | MainAlone<R>
      | (StartOptions<R, NoInfer<Checked<T, R>>, NoInfer<E | ErrorOf<R> | Error>> & OutputOf<T>),
  ): NoInfer<Operation<Checked<T, R>, E | ErrorOf<R> | Error>>;
};

import type { Result } from 'neverthrow';
import type { AsyncContext } from './context/async-context.js';
import type { Handler } from './context/call/handlers.js';
import type { Operation } from './context/call/operation.js';
import type { Schema } from './schemas/schema.js';
import type { Main, StartOptions } from './context/start-options.js';
import { start } from './context/start.js';
import type { ErrorOf, Returned, ValueOf } from './outcome.js';

// `T` and `E` are for callers who spell them out; `R`, what Main returns, is for inference. Inferring
// it whole keeps the exact union of a Main with several `ok`s and `err`s. Whichever is unused is `never`.

/**
 * Starts calls that have a value.
 *
 * @example
 * ```ts
 * const result = await AsyncFunction.start({
 *   main: ({ signal }) => fetch('/customers', { signal }),
 *   onSuccess: (response) => console.log(response.status),
 *   onError: (error) => console.warn(error),
 *   timeout: 5_000,
 * });
 * ```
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
  /** Starts a call from its four parts. Pass `undefined` or `null` to skip one. */
  start<T = never, E = never, R = never>(
    this: void,
    main: Main<R | NoInfer<Returned<T, E>>>,
    onSuccess?: Handler<NoInfer<T | ValueOf<R>>> | null,
    onError?: Handler<NoInfer<E | ErrorOf<R> | Error>> | null,
    onFinally?: Handler<NoInfer<Result<T | ValueOf<R>, E | ErrorOf<R> | Error>>> | null,
    context?: AsyncContext | null,
  ): NoInfer<Operation<T | ValueOf<R>, E | ErrorOf<R> | Error>>;
  /** Starts a call from options, with an `output` schema that gives the value its type. */
  start<T, E = never, R = unknown>(
    this: void,
    options: StartOptions<R, NoInfer<T>, NoInfer<E | ErrorOf<R> | Error>> & {
      /** Checks Main's value. OnSuccess gets the parsed one. */
      output: Schema<unknown, T>;
    },
  ): NoInfer<Operation<T, E | ErrorOf<R> | Error>>;
  /** Starts a call from options. Write `main` before the handlers, so that their types are inferred. */
  start<T = never, E = never, R = never>(
    this: void,
    options: StartOptions<
      R | NoInfer<Returned<T, E>>,
      NoInfer<T | ValueOf<R>>,
      NoInfer<E | ErrorOf<R> | Error>
    >,
  ): NoInfer<Operation<T | ValueOf<R>, E | ErrorOf<R> | Error>>;
};

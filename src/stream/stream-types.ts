import type { CallOptions } from '../context/index.js';
import type { Schema } from '../schemas/schema.js';

/**
 * The items of a call, as {@link streamCall} gives them. Read it once, with `for await`.
 *
 * @typeParam Item What the loop gets.
 * @typeParam T What the source returns at its end, which is the call's value.
 * @example
 * ```ts
 * declare const words: CallStream<string>;
 * setTimeout(() => words.cancel(), 1_000);
 * for await (const word of words) console.log(word);
 * ```
 */
export interface CallStream<Item, T = unknown> {
  /**
   * Gives the next item, and starts the call the first time.
   *
   * @returns A promise of the next item. At the end, after OnFinally, it gives the call's value or
   *   rejects with its error.
   */
  next(): Promise<IteratorResult<Item, T | undefined>>;
  /**
   * Cancels the call for a reader that wants no more, as `break` does. It waits up to a second for
   * the source to close.
   *
   * @returns A promise that resolves after OnFinally, and never rejects.
   */
  return(): Promise<IteratorResult<Item, T | undefined>>;
  /**
   * Cancels the call, so that the loop throws a `CancelledError`.
   *
   * @param cause Why the call is cancelled. It becomes the error's `cause`.
   * @returns `true`, or `false` if the outcome was already known, in which case nothing changes.
   */
  cancel(cause?: unknown): boolean;
  /** Gives this same object, for `for await`. */
  [Symbol.asyncIterator](): CallStream<Item, T>;
}

/**
 * The options of {@link streamCall}.
 *
 * @typeParam Args The parameters of the function or method.
 * @typeParam Item What the loop gets.
 * @typeParam T What the source returns at its end, which is the call's value.
 * @typeParam E The call's error.
 * @example
 * ```ts
 * const options: StreamOptions<[after: number], { id: number }> = {
 *   timeout: 30_000,
 *   itemTimeout: 5_000,
 *   retry: 2,
 *   resume: (row) => [row.id],
 * };
 * ```
 */
export interface StreamOptions<
  Args extends readonly unknown[] = unknown[],
  Item = unknown,
  T = unknown,
  E = Error,
> extends Omit<CallOptions<T, E>, 'timeout' | 'overlap'> {
  /** Milliseconds from each attempt's dispatch to its first item. `Infinity` means no limit. */
  timeout?: number | undefined;
  /** Milliseconds that the reader may wait for each later item. The default is `timeout`. */
  itemTimeout?: number | undefined;
  /** Checks each item. The reader gets the parsed one. */
  item?: Schema<unknown, Item> | undefined;
  /**
   * Allows a retry after the first item. It gets the last item that the reader was given and the
   * arguments of `streamCall`, and returns the arguments that ask for the rest.
   */
  resume?: ((lastItem: Item, args: Args) => Readonly<Args>) | undefined;
  /** What a call does to an earlier one with its `key`. A stream cannot be shared. */
  overlap?: Exclude<CallOptions['overlap'], 'share'>;
}

/** What `streamCall` can read. */
export type Source = AsyncIterable<unknown> | ReadableStream | (Iterable<unknown> & object);

/** The items of a source. The members of a union that are no source are left out. */
export type ItemOf<Value> = 0 extends 1 & Value
  ? Value
  : Value extends AsyncIterable<infer Item> | ReadableStream<infer Item>
    ? Item
    : Value extends Iterable<infer Item> & object
      ? Item
      : never;

/** What a source returns at its end. Only a generator says so in its type. */
export type EndOf<Value> = Value extends
  AsyncGenerator<unknown, infer T, never> | Generator<unknown, infer T, never>
  ? T
  : unknown;

/** Makes it a compile error to stream a function whose value cannot be a source. */
export type SourceRule<Value> = unknown extends Value
  ? unknown
  : [Extract<Value, Source>] extends [never]
    ? { error: 'Its value must be an async iterable.' }
    : unknown;

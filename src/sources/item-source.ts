import { mustBe } from '../check-options.js';
import { isCancelled } from '../errors.js';
import { readField } from '../primitives/read-field.js';
import {
  closeNodeStream,
  isNodeStream,
  isWebStream,
  iterateWebStream,
  whenClosed,
} from './streams.js';

export type Items<Item> = Iterable<Item> | AsyncIterable<Item>;

type AnyIterator = Iterator<unknown> | AsyncIterator<unknown>;

/** The items of a map or of a stream, pulled one at a time. */
export class ItemSource {
  readonly isAsync: boolean;
  /** Whether it has run out or thrown, after which an iterator must not be closed. */
  done = false;
  readonly #items: unknown;
  readonly #open: () => AnyIterator;
  #iterator: AnyIterator | undefined;
  #isPulling = false;

  constructor(items: Items<unknown>) {
    const iterable = Object(items) as Partial<Iterable<unknown> & AsyncIterable<unknown>>;
    const openAsync = isWebStream(items)
      ? () => iterateWebStream(items)
      : iterable[Symbol.asyncIterator];
    const open = openAsync ?? iterable[Symbol.iterator];
    mustBe(typeof open === 'function', 'items', 'an iterable or async iterable', items);
    this.isAsync = !!openAsync;
    this.#items = items;
    this.#open = () => (open as () => AnyIterator).call(items);
  }

  /** Whether the answer to `next` has yet to come. */
  get isPulling(): boolean {
    return this.#isPulling;
  }

  /** Gives a promise if the source `isAsync`. */
  next(): IteratorResult<unknown> | Promise<IteratorResult<unknown>> {
    this.#isPulling = true;
    return (this.#iterator ??= this.#open()).next();
  }

  /** Says that the answer to `next` has come, and whether that was the last. */
  pulled(done: boolean | undefined): void {
    this.#isPulling = false;
    this.done = !!done;
  }

  /**
   * Tells the source that no more is wanted, and resolves when it has closed. If closing fails,
   * `onError` gets the error.
   */
  async close(onError: (error: unknown) => void): Promise<void> {
    if (this.done) return;
    const items = this.#items;
    const report = (error: unknown): void => {
      if (!isEarlyEnd(error)) onError(error);
    };
    try {
      if (!isNodeStream(items)) {
        await (this.#iterator ?? this.#open()).return?.();
        return;
      }
      const closed = whenClosed(items);
      // While a pull is under way, that gets the stream's errors.
      if (!this.#isPulling) items.on('error', report);
      // A Node stream's iterator is a generator, which heeds `return` only between two items.
      if (this.#iterator && !this.#isPulling) await this.#iterator.return?.();
      else closeNodeStream(items);
      await closed;
    } catch (error) {
      report(error);
    }
  }
}

/** Whether an error says only that a source was stopped, which is what its reader wanted. */
export function isEarlyEnd(error: unknown): boolean {
  const isAbort = readField(error, 'name') === 'AbortError';
  return isAbort || isCancelled(error) || readField(error, 'code') === 'ERR_STREAM_PREMATURE_CLOSE';
}

import { mustBe } from '../check-options.js';
import { logError } from '../primitives/log-error.js';

export type Items<Item> = Iterable<Item> | AsyncIterable<Item>;

/** The items of a map, pulled one at a time. */
export class ItemSource {
  readonly isAsync: boolean;
  readonly #open: () => Iterator<unknown> | AsyncIterator<unknown>;
  #iterator: Iterator<unknown> | AsyncIterator<unknown> | undefined;
  /** Whether it has run out or thrown, after which an iterator must not be closed. */
  done = false;

  constructor(items: Items<unknown>) {
    const iterable = Object(items) as Partial<Iterable<unknown> & AsyncIterable<unknown>>;
    const open = iterable[Symbol.asyncIterator] ?? iterable[Symbol.iterator];
    mustBe(typeof open === 'function', 'items', 'an iterable or async iterable', items);
    this.isAsync = !!iterable[Symbol.asyncIterator];
    this.#open = () => (open as () => Iterator<unknown>).call(items);
  }

  next(): IteratorResult<unknown> | Promise<IteratorResult<unknown>> {
    return (this.#iterator ??= this.#open()).next();
  }

  /** Tells the source that no more is wanted. `name` is the map's, for reporting a failure. */
  async close(name: string): Promise<void> {
    try {
      if (!this.done) await (this.#iterator ?? this.#open()).return?.();
    } catch (error) {
      logError(name, 'closing its items threw', error);
    }
  }
}

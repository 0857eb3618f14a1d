/** How many jobs one poll asks about, so that a long queue costs Redis no more than a short one. */
const POLL_SIZE = 500;

/**
 * Goes through a collection that changes meanwhile, one poll's worth at a time, and then begins
 * again.
 */
export class PollCursor<Item> {
  readonly #items: { values(): Iterator<Item, undefined> };
  #rest: Iterator<Item, undefined> | undefined;

  constructor(items: { values(): Iterator<Item, undefined> }) {
    this.#items = items;
  }

  next(): Item[] {
    const rest = (this.#rest ??= this.#items.values());
    const items: Item[] = [];
    while (items.length < POLL_SIZE && this.#rest) {
      const item = rest.next().value;
      if (item) items.push(item);
      else this.rewind();
    }
    return items;
  }

  rewind(): void {
    this.#rest = undefined;
  }
}

import { List } from '../primitives/list.js';

type Step = IteratorResult<unknown>;

/** The reader's calls of `next` that have no answer yet. They outlast an attempt that fails. */
export class Requests {
  /** Whether any attempt has given the reader an item. */
  hasDelivered = false;
  lastItem: unknown;
  /** Whether the reader has called `return`, and so waits for the source to close. */
  hasReaderLeft = false;
  /** Wakes the running attempt, which sets this while it waits for a request. */
  wake: (() => void) | undefined;
  readonly #waiting = new List<(step: Step | Promise<Step>) => void>();

  get size(): number {
    return this.#waiting.size;
  }

  add(): Promise<Step> {
    return new Promise((resolve) => {
      this.#waiting.add(resolve);
      this.wake?.();
    });
  }

  /** Answers the oldest request with an item. */
  deliver(item: unknown): void {
    this.hasDelivered = true;
    this.lastItem = item;
    this.#waiting.shift()!({ done: false, value: item });
  }

  /** Answers each request in turn with what `makeStep` gives. */
  answerAll(makeStep: () => Promise<Step>): void {
    while (this.#waiting.size) this.#waiting.shift()!(makeStep());
  }
}

import { List } from '../../primitives/list.js';

/** Few enough that one script does not hold Redis up. */
const MAX_SIZE = 500;

interface Entry<Item, Answer> {
  readonly item: Item;
  readonly resolve: (answer: Answer) => void;
  readonly reject: (error: unknown) => void;
}

/**
 * Makes one command of many. An item goes at once unless a command is under way, and then it goes
 * with the others that came meanwhile. So no item waits for company, and however many wait for a
 * Redis that refuses them, one command is being tried.
 */
export class Batcher<Item, Answer = void> {
  readonly #send: (items: Item[]) => Promise<Answer[] | void>;
  readonly #waiting = new List<Entry<Item, Answer>>();
  #busy = false;

  /** `send` gives one answer for each item, or none. */
  constructor(send: (items: Item[]) => Promise<Answer[] | void>) {
    this.#send = send;
  }

  add(item: Item): Promise<Answer> {
    return new Promise((resolve, reject) => {
      this.#waiting.add({ item, resolve, reject });
      if (!this.#busy) void this.#drain();
    });
  }

  async #drain(): Promise<void> {
    this.#busy = true;
    while (this.#waiting.size) {
      const length = Math.min(this.#waiting.size, MAX_SIZE);
      const entries = Array.from({ length }, () => this.#waiting.shift()!);
      try {
        const answers = await this.#send(entries.map(({ item }) => item));
        entries.forEach(({ resolve }, i) => resolve(answers?.[i] as Answer));
      } catch (error) {
        for (const { reject } of entries) reject(error);
      }
    }
    this.#busy = false;
  }
}

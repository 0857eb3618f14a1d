import { List } from '../../primitives/list.js';

/** The most items in one command. It is few enough that one script does not hold Redis up. */
const MAX_SIZE = 500;

interface Entry<Item, Answer> {
  readonly item: Item;
  readonly resolve: (answer: Answer) => void;
  readonly reject: (error: unknown) => void;
}

/**
 * Makes one command of many. An item is sent at once unless a command is under way, and then it is
 * sent with the others that came meanwhile. So no item waits for a batch to fill. And when Redis
 * refuses, only one command is being tried, however many items wait.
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

import { backoff, MAX_BACKOFF } from '../redis/backoff.js';
import type { QueueConnection } from './queue-connection.js';

/** The most items, and about the most characters, that are on their way at once. */
const MAX_ITEMS = 500;
const MAX_CHARACTERS = 4 * 2 ** 20;

/** How an outbox sends its items, and whom it tells. */
export interface Sender<Item> {
  sizeOf(item: Item): number;
  /** Asks Redis what must be known before these are sent, if anything must. */
  prepare?(items: readonly Item[]): Promise<unknown> | undefined;
  send(item: Item): Promise<unknown>;
  /** Redis has taken an item, perhaps after it was deleted here. */
  onAccepted(item: Item): void;
  /** Redis has refused items for `maxOutage` while this one waited, and it is given up. */
  onRefused(item: Item, cause: Error): void;
}

/** What Redis has not yet taken. It is sent in order, and again if Redis refuses it. */
export class Outbox<Item> {
  readonly #connection: QueueConnection;
  readonly #maxOutage: number;
  readonly #sender: Sender<Item>;
  /** Each item, with the time of the first refusal that came while it waited. */
  readonly #items = new Map<Item, number | undefined>();
  #flushing = false;

  constructor(connection: QueueConnection, maxOutage: number, sender: Sender<Item>) {
    this.#connection = connection;
    this.#maxOutage = maxOutage;
    this.#sender = sender;
  }

  get size(): number {
    return this.#items.size;
  }

  add(item: Item): void {
    this.#items.set(item, undefined);
    void this.flush();
  }

  delete(item: Item): void {
    this.#items.delete(item);
  }

  /**
   * Sends for as long as the connection is ready. After a refusal it tries one item, then two, then
   * four.
   */
  async flush(): Promise<void> {
    if (this.#flushing) return;
    this.#flushing = true;
    let count = MAX_ITEMS;
    let refusals = 0;
    while (this.#connection.ready && this.#items.size) {
      const refusal = await this.#send(this.#oldest(count)).catch((error: Error) => error);
      count = refusal ? 1 : Math.min(2 * count, MAX_ITEMS);
      refusals = refusal ? refusals + 1 : 0;
      if (!refusal) continue;
      this.#expire(refusal);
      await this.#connection.sleep(backoff(refusals, Math.min(this.#maxOutage / 4, MAX_BACKOFF)));
    }
    this.#flushing = false;
  }

  #oldest(count: number): Item[] {
    const items: Item[] = [];
    let characters = 0;
    for (const item of this.#items.keys()) {
      characters += this.#sender.sizeOf(item);
      items.push(item);
      if (items.length === count || characters > MAX_CHARACTERS) break;
    }
    return items;
  }

  /** Rejects if Redis refused any, once it has answered for all. */
  async #send(items: Item[]): Promise<void> {
    const preparing = this.#sender.prepare?.(items);
    if (preparing) await preparing;
    const sent = await Promise.allSettled(
      items.map(async (item) => {
        if (!this.#items.has(item)) return;
        await this.#sender.send(item);
        this.#items.delete(item);
        this.#sender.onAccepted(item);
      }),
    );
    for (const result of sent) if (result.status === 'rejected') throw result.reason;
  }

  /** Gives up the items that have waited through refusals for `maxOutage`. */
  #expire(cause: Error): void {
    const now = performance.now();
    for (const [item, since] of this.#items) {
      if (since === undefined) this.#items.set(item, now);
      else if (now - since >= this.#maxOutage) this.#sender.onRefused(item, cause);
    }
  }
}

import { backoff, MAX_BACKOFF } from '../redis/backoff.js';
import type { Link } from './queue-connection.js';

/** The most letters, and about the most characters, that are on their way at once. */
const MAX_LETTERS = 500;
const MAX_CHARACTERS = 4 * 2 ** 20;

/** How an outbox sends its letters, and whom it tells. */
export interface Carrier<Letter> {
  sizeOf(letter: Letter): number;
  /** Asks Redis what must be known before these are sent, if anything must. */
  prepare?(letters: readonly Letter[]): Promise<unknown> | undefined;
  send(letter: Letter): Promise<unknown>;
  /** Redis has taken a letter, perhaps after it was deleted here. */
  taken(letter: Letter): void;
  /** Redis has refused letters for `maxOutage` while this one waited, and it is given up. */
  refused(letter: Letter, cause: Error): void;
}

/** What Redis has not yet taken. It is sent in order, and again if Redis refuses it. */
export class Outbox<Letter> {
  readonly #link: Link;
  readonly #maxOutage: number;
  readonly #carrier: Carrier<Letter>;
  /** With the time of the first refusal that each waited through. */
  readonly #letters = new Map<Letter, number | undefined>();
  #flushing = false;

  constructor(link: Link, maxOutage: number, carrier: Carrier<Letter>) {
    this.#link = link;
    this.#maxOutage = maxOutage;
    this.#carrier = carrier;
  }

  get size(): number {
    return this.#letters.size;
  }

  add(letter: Letter): void {
    this.#letters.set(letter, undefined);
    void this.flush();
  }

  delete(letter: Letter): void {
    this.#letters.delete(letter);
  }

  /** Sends for as long as the link is ready. After a refusal it tries one, then two, and so on. */
  async flush(): Promise<void> {
    if (this.#flushing) return;
    this.#flushing = true;
    let count = MAX_LETTERS;
    let refusals = 0;
    while (this.#link.ready && this.#letters.size) {
      const refusal = await this.#send(this.#oldest(count)).catch((error: Error) => error);
      count = refusal ? 1 : Math.min(2 * count, MAX_LETTERS);
      refusals = refusal ? refusals + 1 : 0;
      if (!refusal) continue;
      this.#expire(refusal);
      await this.#link.pause(backoff(refusals, Math.min(this.#maxOutage / 4, MAX_BACKOFF)));
    }
    this.#flushing = false;
  }

  #oldest(count: number): Letter[] {
    const letters: Letter[] = [];
    let characters = 0;
    for (const letter of this.#letters.keys()) {
      characters += this.#carrier.sizeOf(letter);
      if (letters.push(letter) === count || characters > MAX_CHARACTERS) break;
    }
    return letters;
  }

  /** Rejects if Redis refused any, once it has answered for all. */
  async #send(letters: Letter[]): Promise<void> {
    const preparing = this.#carrier.prepare?.(letters);
    if (preparing) await preparing;
    const sent = await Promise.allSettled(
      letters.map(async (letter) => {
        if (!this.#letters.has(letter)) return;
        await this.#carrier.send(letter);
        this.#letters.delete(letter);
        this.#carrier.taken(letter);
      }),
    );
    for (const result of sent) if (result.status === 'rejected') throw result.reason;
  }

  #expire(cause: Error): void {
    const now = performance.now();
    for (const [letter, since] of this.#letters) {
      if (since === undefined) this.#letters.set(letter, now);
      else if (now - since >= this.#maxOutage) this.#carrier.refused(letter, cause);
    }
  }
}

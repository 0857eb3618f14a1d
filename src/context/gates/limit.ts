import { InvocableError, theCall } from '../../errors.js';
import { List, type Listeners } from '../../primitives/list.js';
import type { Waiter } from './waiter.js';

/** A number of slots, given out in order of arrival. A waiter holds one until it has its outcome. */
export class Limit {
  #free: number;
  readonly #waiting: Listeners = new List();

  constructor(slots: number) {
    this.#free = slots;
  }

  /** Returns a promise if the waiter has to wait. */
  acquire(waiter: Waiter, maxQueue = Infinity): Promise<void> | undefined {
    if (waiter.ended) return;
    if (this.#free) {
      this.#free--;
      waiter.onOutcome(this.#release);
    } else if (this.#waiting.size < maxQueue) {
      return new Promise((resolve) => {
        const place = this.#waiting.add(resolve);
        waiter.onOutcome(() => (place.list ? place.remove() : this.#release()));
      });
    } else {
      waiter.abort(
        new InvocableError(
          'queue-full',
          `${theCall(waiter)} found the queue at its maxQueue of ${maxQueue}. Try later, or raise that or concurrency.`,
        ),
      );
    }
  }

  readonly #release = (): void => {
    const next = this.#waiting.shift();
    if (next) next();
    else this.#free++;
  };
}

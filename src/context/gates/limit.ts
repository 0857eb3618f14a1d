import { queueFullError } from '../../errors.js';
import { List, type Listeners, type ListNode } from '../../primitives/list.js';
import { trampoline } from '../../primitives/trampoline.js';
import type { Waiter } from './waiter.js';

/** A number of slots, given out in order of arrival. */
export class Semaphore {
  free: number;
  /** How many of those who wait count towards `maxQueue`. */
  queued = 0;
  readonly #waiting: Listeners = new List();

  constructor(slots: number) {
    this.free = slots;
  }

  /** Calls `granted` with a slot taken: at once if one is free, or else when its place is first. */
  take(granted: () => void): ListNode<unknown> | undefined {
    if (!this.free) return this.#waiting.add(granted);
    this.free--;
    granted();
  }

  release(): void {
    const next = this.#waiting.shift();
    if (next) trampoline(next);
    else this.free++;
  }
}

/** The loan of a slot that has been given back. It has nothing to lend. */
const NO_LOAN = new Semaphore(0);

/**
 * One waiter's claim on a slot of a semaphore, until the waiter has its outcome. Meanwhile it lends
 * the slot to its descendants, one at a time. Without that, a Main that awaits a child in a full
 * context would wait for ever.
 */
export class Slot {
  readonly #limit: Semaphore;
  /** The claim of the nearest ancestor that has one, in any context. */
  readonly #outer: Slot | undefined;
  /** Hands this slot to one descendant at a time. It is made when the first one asks. */
  #loan: Semaphore | undefined;

  constructor(limit: Semaphore, outer?: Slot) {
    this.#limit = limit;
    this.#outer = outer;
  }

  /** Takes a free slot, or borrows an ancestor's. Returns a promise if the waiter has to wait. */
  acquire(waiter: Waiter, maxQueue = Infinity): Promise<void> | undefined {
    if (waiter.ended) return;
    const limit = this.#limit;
    let lender = this.#outer;
    while (lender && lender.#limit !== limit) lender = lender.#outer;
    const sources = lender ? [(lender.#loan ??= new Semaphore(1)), limit] : [limit];

    const free = sources.find((source) => source.free);
    if (free) {
      free.take(() => this.#hold(waiter, free));
      return;
    }
    // A descendant that can borrow is never refused, and does not count towards `maxQueue`.
    let isCounted = !lender;
    if (isCounted && limit.queued >= maxQueue) {
      waiter.abort(queueFullError(waiter, maxQueue));
      return;
    }

    return new Promise((resolve) => {
      // This runs when a slot is granted and again at the outcome, but must count down only once.
      const leaveQueues = (): void => {
        if (isCounted) limit.queued--;
        isCounted = false;
        for (const node of nodes) node!.remove();
      };
      const nodes = sources.map((source) =>
        source.take(() => {
          leaveQueues();
          this.#hold(waiter, source);
          resolve();
        }),
      );
      if (isCounted) limit.queued++;
      waiter.onOutcome(leaveQueues);
    });
  }

  #hold(waiter: Waiter, source: Semaphore): void {
    waiter.onOutcome(() => {
      // A shared Main that borrowed this slot may outlive its parent, so the release waits for it.
      if (this.#loan) return void this.#loan.take(() => source.release());
      this.#loan = NO_LOAN;
      source.release();
    });
  }
}

import { InvocableError, theCall } from '../../errors.js';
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

/** What a slot has to lend once it has been given back. */
const NO_LOAN = new Semaphore(0);

/**
 * One waiter's claim on a limit, until it has its outcome. Meanwhile it lends the slot to its
 * descendants, one at a time, so that recursion gets on in a full context.
 */
export class Slot {
  readonly #limit: Semaphore;
  /** The claim of the nearest ancestor that has one, on any limit. */
  readonly #outer: Slot | undefined;
  #loan: Semaphore | undefined;

  constructor(limit: Semaphore, outer?: Slot) {
    this.#limit = limit;
    this.#outer = outer;
  }

  /** Returns a promise if the waiter has to wait. */
  acquire(waiter: Waiter, maxQueue = Infinity): Promise<void> | undefined {
    if (waiter.ended) return;
    const limit = this.#limit;
    let lender = this.#outer;
    while (lender && lender.#limit !== limit) lender = lender.#outer;
    const sources = lender ? [(lender.#loan ??= new Semaphore(1)), limit] : [limit];

    const free = sources.find((source) => source.free);
    if (free) return void free.take(() => this.#hold(waiter, free));
    if (!lender && limit.queued >= maxQueue)
      return void waiter.abort(queueFullError(waiter, maxQueue));

    return new Promise((resolve) => {
      let counted = lender ? 0 : 1;
      const leave = (): void => {
        limit.queued -= counted;
        counted = 0;
        for (const node of nodes) node!.remove();
      };
      const nodes = sources.map((source) =>
        source.take(() => {
          leave();
          this.#hold(waiter, source);
          resolve();
        }),
      );
      limit.queued += counted;
      waiter.onOutcome(leave);
    });
  }

  #hold(waiter: Waiter, source: Semaphore): void {
    waiter.onOutcome(() => {
      // A shared Main that borrowed the slot may outlive its parent, and must go on counting.
      if (this.#loan) return void this.#loan.take(() => source.release());
      this.#loan = NO_LOAN;
      source.release();
    });
  }
}

export function queueFullError(call: { readonly name: string }, maxQueue: number): InvocableError {
  return new InvocableError(
    'queue-full',
    `${theCall(call)} found the queue at its maxQueue of ${maxQueue}. Try later, or raise the limits.`,
  );
}

import { backoff, MAX_BACKOFF } from './backoff.js';
import type { Link } from './link.js';
import type { Ticket } from './ticket.js';

/** The most jobs, and about the most characters, that are on their way at once. */
const MAX_JOBS = 500;
const MAX_CHARACTERS = 4 * 2 ** 20;

/** What an outbox tells its dispatcher. */
export interface OutboxEvents {
  /** Redis has taken a job, perhaps after its ticket was deleted. */
  taken(ticket: Ticket): void;
  /** Redis has refused jobs for `maxOutage` while this one waited, and it is given up. */
  refused(ticket: Ticket, cause: Error): void;
}

/** The jobs that Redis has not yet taken. They are sent in order, and again if it refuses them. */
export class Outbox {
  readonly #link: Link;
  readonly #maxOutage: number;
  readonly #events: OutboxEvents;
  /** With the time of the first refusal that each waited through. */
  readonly #tickets = new Map<Ticket, number | undefined>();
  #flushing = false;

  constructor(link: Link, maxOutage: number, events: OutboxEvents) {
    this.#link = link;
    this.#maxOutage = maxOutage;
    this.#events = events;
  }

  get size(): number {
    return this.#tickets.size;
  }

  add(ticket: Ticket): void {
    ticket.seen = undefined;
    this.#tickets.set(ticket, undefined);
    void this.flush();
  }

  delete(ticket: Ticket): void {
    this.#tickets.delete(ticket);
  }

  /** Sends for as long as the link is ready. After a refusal it tries one job, then two, and so on. */
  async flush(): Promise<void> {
    if (this.#flushing) return;
    this.#flushing = true;
    let count = MAX_JOBS;
    let refusals = 0;
    while (this.#link.ready && this.#tickets.size) {
      const sent = await Promise.allSettled(this.#oldest(count).map((next) => this.#send(next)));
      const refusal = sent.find((result) => result.status === 'rejected');
      count = refusal ? 1 : Math.min(2 * count, MAX_JOBS);
      refusals = refusal ? refusals + 1 : 0;
      if (!refusal) continue;
      this.#expire(refusal.reason as Error);
      await this.#link.pause(backoff(refusals, Math.min(this.#maxOutage / 4, MAX_BACKOFF)));
    }
    this.#flushing = false;
  }

  #oldest(count: number): Ticket[] {
    const tickets: Ticket[] = [];
    let characters = 0;
    for (const ticket of this.#tickets.keys()) {
      characters += ticket.envelope.args.length;
      if (tickets.push(ticket) === count || characters > MAX_CHARACTERS) break;
    }
    return tickets;
  }

  async #send(ticket: Ticket): Promise<void> {
    const link = this.#link;
    // A job that has finished is no longer in the queue, so BullMQ would take its id again.
    let state = ticket.mayHaveRun ? await link.stateOf(ticket.id) : 'gone';
    if (state === 'queued' && ticket.refused) {
      // A script that is refused halfway can leave a job that is on no list.
      await link.remove(ticket.id);
      state = 'gone';
    }
    if (!this.#tickets.has(ticket)) return;
    ticket.mayHaveRun = true;
    try {
      if (state === 'gone') await link.add(ticket.id, ticket.envelope, ticket.deadline);
    } catch (refusal) {
      ticket.refused = true;
      throw refusal;
    }
    ticket.refused = false;
    ticket.seen = link.now();
    this.#tickets.delete(ticket);
    this.#events.taken(ticket);
  }

  #expire(cause: Error): void {
    const now = performance.now();
    for (const [ticket, since] of this.#tickets) {
      if (since === undefined) this.#tickets.set(ticket, now);
      else if (now - since >= this.#maxOutage) this.#events.refused(ticket, cause);
    }
  }
}

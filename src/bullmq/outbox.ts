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
      const refusal = await this.#send(this.#oldest(count)).catch((error: Error) => error);
      count = refusal ? 1 : Math.min(2 * count, MAX_JOBS);
      refusals = refusal ? refusals + 1 : 0;
      if (!refusal) continue;
      this.#expire(refusal);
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

  /** Rejects if Redis refused any, once it has answered for all. */
  async #send(tickets: Ticket[]): Promise<void> {
    const doubtful = tickets.filter(({ mayHaveRun }) => mayHaveRun);
    const known = doubtful.length ? await this.#findKnown(doubtful) : undefined;
    const sent = await Promise.allSettled(
      tickets.map(async (ticket) => {
        if (!this.#tickets.has(ticket)) return;
        if (!known?.has(ticket)) await this.#add(ticket);
        ticket.seen = this.#link.now();
        this.#tickets.delete(ticket);
        this.#events.taken(ticket);
      }),
    );
    for (const result of sent) if (result.status === 'rejected') throw result.reason;
  }

  /** A job that has finished is no longer in the queue, so BullMQ would take its id again. */
  async #findKnown(tickets: Ticket[]): Promise<Set<Ticket>> {
    const states = await this.#link.inspect(tickets.map(({ id }) => id));
    // A script that is refused halfway can leave a job that is on no list.
    const halfAdded = tickets.filter(({ refused }, i) => refused && states[i] === 'queued');
    await Promise.all(halfAdded.map(({ id }) => this.#link.remove(id)));
    const known = new Set(tickets.filter((_, i) => states[i] !== 'gone'));
    for (const ticket of halfAdded) known.delete(ticket);
    return known;
  }

  async #add(ticket: Ticket): Promise<void> {
    ticket.mayHaveRun = true;
    try {
      await this.#link.add(ticket.id, ticket.envelope, ticket.deadline);
      ticket.refused = false;
    } catch (refusal) {
      ticket.refused = true;
      throw refusal;
    }
  }

  #expire(cause: Error): void {
    const now = performance.now();
    for (const [ticket, since] of this.#tickets) {
      if (since === undefined) this.#tickets.set(ticket, now);
      else if (now - since >= this.#maxOutage) this.#events.refused(ticket, cause);
    }
  }
}

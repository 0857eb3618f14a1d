import type { Link } from './queue-connection.js';
import type { Carrier } from './outbox.js';
import type { Ticket } from './sent-job.js';

/** Adds the jobs of tickets to the queue, and none a second time. */
export function ticketSender(link: Link): Omit<Carrier<Ticket>, 'taken' | 'refused'> {
  const known = new WeakSet<Ticket>();

  /** A job that has finished is no longer in the queue, so BullMQ would take its id again. */
  async function findKnown(tickets: readonly Ticket[]): Promise<void> {
    const states = await link.inspect(tickets.map(({ id }) => id));
    // A script that is refused halfway can leave a job that is on no list.
    const halfAdded = tickets.filter(({ refused }, i) => refused && states[i] === 'queued');
    await Promise.all(halfAdded.map(({ id }) => link.remove(id)));
    tickets.forEach((ticket, i) => states[i] !== 'gone' && known.add(ticket));
    for (const ticket of halfAdded) known.delete(ticket);
  }

  return {
    sizeOf: ({ envelope }) => envelope.args.length,

    prepare(tickets) {
      const doubtful = tickets.filter(({ mayHaveRun }) => mayHaveRun);
      return doubtful.length ? findKnown(doubtful) : undefined;
    },

    async send(ticket) {
      if (!known.delete(ticket)) {
        ticket.mayHaveRun = true;
        try {
          await link.add(ticket.id, ticket.envelope, ticket.deadline);
          ticket.refused = false;
        } catch (refusal) {
          ticket.refused = true;
          throw refusal;
        }
      }
      ticket.seen = link.now();
    },
  };
}

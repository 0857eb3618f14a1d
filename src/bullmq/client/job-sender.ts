import type { Sender } from './outbox.js';
import type { QueueConnection } from './queue-connection.js';
import type { SentJob } from './sent-job.js';

/** Adds the jobs of tickets to the queue, and none a second time. */
export function jobSender(connection: QueueConnection): Omit<Sender<SentJob>, 'taken' | 'refused'> {
  const known = new WeakSet<SentJob>();

  /** A job that has finished is no longer in the queue, so BullMQ would take its id again. */
  async function findKnown(sentJobs: readonly SentJob[]): Promise<void> {
    const states = await connection.inspect(sentJobs.map(({ id }) => id));
    // A script that is refused halfway can leave a job that is on no list.
    const halfAdded = sentJobs.filter(({ refused }, i) => refused && states[i] === 'queued');
    await Promise.all(halfAdded.map(({ id }) => connection.remove(id)));
    sentJobs.forEach((sent, i) => states[i] !== 'gone' && known.add(sent));
    for (const sent of halfAdded) known.delete(sent);
  }

  return {
    sizeOf: ({ jobData }) => jobData.args.length,

    prepare(sentJobs) {
      const unconfirmed = sentJobs.filter(({ mayHaveRun }) => mayHaveRun);
      return unconfirmed.length ? findKnown(unconfirmed) : undefined;
    },

    async send(sent) {
      if (!known.delete(sent)) {
        sent.mayHaveRun = true;
        try {
          await connection.add(sent.id, sent.jobData, sent.deadline);
          sent.refused = false;
        } catch (refusal) {
          sent.refused = true;
          throw refusal;
        }
      }
      sent.confirmed = connection.now();
    },
  };
}

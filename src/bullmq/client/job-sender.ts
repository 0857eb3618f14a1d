import type { Sender } from './outbox.js';
import type { QueueConnection } from './queue-connection.js';
import type { SentJob } from './sent-job.js';

/** How an outbox adds the jobs of calls to the queue, without adding any a second time. */
export function jobSender(
  connection: QueueConnection,
): Omit<Sender<SentJob>, 'onAccepted' | 'onRefused'> {
  /** The jobs that Redis turned out to have, or to have a reply for. */
  const known = new WeakSet<SentJob>();

  /** A job that has finished is no longer in the queue, so BullMQ would take its id again. */
  async function findKnown(sentJobs: readonly SentJob[]): Promise<void> {
    const states = await connection.inspect(sentJobs.map(({ id }) => id));
    // A script that is refused halfway can leave a job that is on no list.
    const halfAdded = sentJobs.filter(({ refused }, i) => refused && states[i] === 'queued');
    await Promise.all(halfAdded.map(({ id }) => connection.remove(id)));
    sentJobs.forEach((sent, i) => {
      if (states[i] !== 'gone') known.add(sent);
    });
    for (const sent of halfAdded) known.delete(sent);
  }

  return {
    sizeOf: ({ jobData }) => jobData.args.length,

    prepare(sentJobs) {
      const unconfirmed = sentJobs.filter(({ mayHaveRun }) => mayHaveRun);
      return unconfirmed.length ? findKnown(unconfirmed) : undefined;
    },

    async send(sent) {
      const isInRedis = known.delete(sent);
      if (!isInRedis) {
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

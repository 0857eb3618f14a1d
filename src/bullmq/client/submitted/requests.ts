import { InvocableError } from '../../../errors.js';
import type { Job } from '../../../job/dispatcher.js';
import { writeEnvelope } from '../../protocol/messages.js';
import type { Clock, Link } from '../queue-connection.js';
import { writeSubmission } from '../../protocol/fingerprint.js';

/** What one attempt of `submit`, `attach`, `status` or `withdraw` asks of Redis. */
export interface Errand {
  readonly kind: 'submit' | 'attach' | 'status' | 'withdraw';
  readonly job: Job;
  /** The id in BullMQ of the job that it is about. */
  readonly jobId: string;
  /** How many characters it sends, where that may be many. */
  readonly size?: number;
  readonly needsClock?: boolean;
  /** Rejects if Redis refuses, and can safely be called again. */
  send(link: Link, clock: Clock | undefined): Promise<void>;
}

/** When a job is due: by Redis's clock, or by `performance.now()`. */
export type Due = { readonly date: number } | { readonly moment: number };

/** The settings of one `submit`. */
export interface Booking {
  readonly id: string;
  readonly due: Due | undefined;
  readonly retention: number;
  readonly dropsValue: boolean;
}

/** Throws if Main cannot be sent. */
export function submitErrand(job: Job, jobId: string, booking: Booking, maxBytes: number): Errand {
  const { id, due, retention, dropsValue } = booking;
  const { fn, args, headers } = job;
  // The task's attempts are its own, however many this side needs to reach Redis.
  const work = { fn, args, headers, id, attempt: 1, dropsValue };
  const envelope = writeEnvelope(work, retention, maxBytes);
  const submission = writeSubmission(envelope, job.id);
  return {
    kind: 'submit',
    job,
    jobId,
    size: envelope.args.length,
    needsClock: !!due,
    async send(link, clock) {
      const verdict = await link.submit(jobId, envelope, submission, due && schedule(due, clock!));
      if (verdict === 'conflict') job.reject(conflict(id, 'another task or other arguments'));
      else job.resolve({ id, created: verdict === 'created' });
    },
  };
}

/** Where the clocks leave a doubt, the job is late by that much, and never early. */
function schedule(due: Due, { now, askedAt }: Clock): { timestamp: number; delay: number } {
  const delay = 'date' in due ? due.date - now : Math.ceil(due.moment - askedAt) + 1;
  return { timestamp: now, delay: Math.max(delay, 0) };
}

export function statusErrand(job: Job, jobId: string): Errand {
  const send = async (link: Link): Promise<void> => job.resolve((await link.find([jobId]))[0]![0]);
  return { kind: 'status', job, jobId, send };
}

export function withdrawErrand(job: Job, jobId: string): Errand {
  const send = async (link: Link): Promise<void> =>
    job.resolve(await link.withdrawSubmitted(jobId, job.id));
  return { kind: 'withdraw', job, jobId, send };
}

export function conflict(id: string, holder: string): InvocableError {
  return new InvocableError(
    'job-conflict',
    `The id ${JSON.stringify(id)} belongs to a job with ${holder}. Give each job an id of its own.`,
  );
}

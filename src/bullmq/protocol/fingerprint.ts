import { createHash } from 'node:crypto';
import type { JobStatus } from '../options/job-options.js';
import type { JobData } from './messages.js';

/** A job's status, and its submission unless a server of release 0.1.0 has let that expire. */
export type SubmittedState = readonly [status: JobStatus, submission: string | null];

const PREFIX = 'job-';

function digest(value: unknown): string {
  // As JSON, two texts that differ only in a lone surrogate stay apart.
  return createHash('sha256').update(JSON.stringify(value)).digest('base64url').slice(0, 32);
}

/** The id in BullMQ for a user's id, which may be any text, such as the name of one of its keys. */
export function submittedJobId(id: string): string {
  return PREFIX + digest(id);
}

export function isSubmitted(jobId: string): boolean {
  return jobId.startsWith(PREFIX);
}

/** What Redis keeps of who submitted what, as four words: task, arguments, retention, operation. */
export function writeSubmission(
  { task, args, scope, retention }: Omit<JobData, 'deadline'>,
  operationId: string,
): string {
  return [digest(task), digest([args, scope]), retention, operationId].join(' ');
}

export function isOfTask(submission: string, task: string): boolean {
  return submission.startsWith(digest(task));
}

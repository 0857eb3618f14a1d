import { digest } from './fingerprint.js';

const SUBMITTED_PREFIX = 'job-';

/**
 * The id in BullMQ of a call's job. It begins with its caller's id, so that a server can answer
 * even a job whose data it cannot read.
 */
export function jobIdOf(callerId: string, serial: number): string {
  return `${callerId}.${serial}`;
}

/** The id in BullMQ of a submitted job. The user's id may be any text, even the name of a key. */
export function submittedJobId(id: string): string {
  return SUBMITTED_PREFIX + digest(id);
}

export function isSubmitted(jobId: string): boolean {
  return jobId.startsWith(SUBMITTED_PREFIX);
}

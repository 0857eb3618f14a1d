import type { CallInfo } from '../../job/call-info.js';
import type { Job } from '../../job/dispatcher.js';
import { onAbort } from '../../primitives/on-abort.js';
import type { QueueSettings } from '../options/queue-options.js';
import { writeJobData, type JobData } from '../protocol/messages.js';

/** A job that Redis may or may not have. */
interface UnconfirmedJob {
  readonly id: string;
  readonly deadline: number;
  readonly refused: boolean;
  /** Stops watching the call's signal. */
  readonly release: () => void;
}

/** A moment at which Redis was seen to have a job. */
export interface Confirmation {
  /** When that was, by `performance.now()`. */
  readonly at: number;
  /** How often the connection had lost its socket by then. */
  readonly disconnects: number;
}

/**
 * For each call, the jobs that its failed attempts may have left in Redis. They are kept by their
 * arguments, because an interceptor may send each attempt with others.
 */
const unconfirmedJobs = new WeakMap<CallInfo, Map<string, UnconfirmedJob>>();

/** An attempt, and the job in Redis that it waits for. */
export class SentJob {
  readonly job: Job;
  /** The job's id in BullMQ. */
  readonly id: string;
  readonly jobData: Omit<JobData, 'deadline'>;
  /** The time limit that the job in Redis has, by our clock. */
  readonly deadline: number;
  /** Whether the job was sent, by this attempt or an earlier one. */
  mayHaveRun: boolean;
  /** Whether Redis refused it when it was last sent. */
  refused: boolean;
  /** The last time that Redis was known to have it. */
  confirmed: Confirmation | undefined;
  /** Why the caller gave the job up, if it has. */
  cancelled: Error | undefined;

  /**
   * Takes over the job of an earlier attempt if Redis may have that. Throws if Main cannot be sent.
   */
  constructor(job: Job, { maxPayloadBytes, retention }: QueueSettings, newId: string) {
    this.jobData = writeJobData(job, retention, maxPayloadBytes);
    const { args } = this.jobData;
    this.job = job;

    const byArgs = unconfirmedJobs.get(job.call);
    const earlier = byArgs?.get(args);
    byArgs?.delete(args);
    earlier?.release();
    this.id = earlier?.id ?? newId;
    this.deadline = earlier?.deadline ?? job.deadline;
    this.mayHaveRun = !!earlier;
    this.refused = !!earlier?.refused;
  }

  /** Lets the call's next attempt take this job over, and calls `cancel` if it is aborted first. */
  keepForRetry(cancel: (jobId: string, reason: Error) => void): void {
    const { id, deadline, refused } = this;
    const { call } = this.job;
    const { signal } = call;
    // The signal lasts as long as the operation is kept, so its listener holds no arguments.
    const release = onAbort(signal, () => cancel(id, signal.reason as Error));
    if (!unconfirmedJobs.has(call)) unconfirmedJobs.set(call, new Map());
    unconfirmedJobs.get(call)!.set(this.jobData.args, { id, deadline, refused, release });
  }
}

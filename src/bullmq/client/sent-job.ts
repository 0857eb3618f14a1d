import type { CallInfo } from '../../job/call-info.js';
import { onAbort } from '../../primitives/on-abort.js';
import type { Job } from '../../job/dispatcher.js';
import { writeEnvelope, type Envelope } from '../protocol/messages.js';
import type { QueueSettings } from '../options/queue-options.js';

/** A job that Redis may or may not have. */
interface Doubt {
  readonly id: string;
  readonly deadline: number;
  readonly refused: boolean;
  /** Stops watching the call's signal. */
  readonly release: () => void;
}

/** A moment in the life of a link. */
export interface Sighting {
  readonly at: number;
  /** How many connections the link had lost by then. */
  readonly connection: number;
}

/** The jobs that a call lost sight of, by their arguments: an interceptor may change those. */
const inDoubt = new WeakMap<CallInfo, Map<string, Doubt>>();

/** An attempt, and the job in Redis that it waits for. */
export class Ticket {
  readonly job: Job;
  /** The job's id in BullMQ. */
  readonly id: string;
  readonly envelope: Omit<Envelope, 'deadline'>;
  /** The time limit that the job in Redis has, by our clock. */
  readonly deadline: number;
  /** Whether the job was sent, by this attempt or an earlier one. */
  mayHaveRun: boolean;
  /** Whether Redis refused it when it was last sent. */
  refused: boolean;
  /** The last time that Redis was known to have it. */
  seen: Sighting | undefined;
  /** Why the caller gave the job up, if it has. */
  cancelled: Error | undefined;

  /** Takes over the job of an earlier attempt if that is in doubt. Throws if Main cannot be sent. */
  constructor(job: Job, { maxPayloadBytes, retention }: QueueSettings, newId: string) {
    this.envelope = writeEnvelope(job, retention, maxPayloadBytes);
    const { args } = this.envelope;
    this.job = job;

    const doubts = inDoubt.get(job.call);
    const earlier = doubts?.get(args);
    doubts?.delete(args);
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
    if (!inDoubt.has(call)) inDoubt.set(call, new Map());
    inDoubt.get(call)!.set(this.envelope.args, { id, deadline, refused, release });
  }
}

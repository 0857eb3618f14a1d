/** The names of BullMQ's keys for one queue. */
export class BullKeys {
  readonly prefix: string;
  /** The list of the jobs that wait. */
  readonly wait: string;
  /** The list of the jobs that a server has taken. */
  readonly active: string;
  /** The sorted set of the jobs that are not yet due. */
  readonly delayed: string;
  /** The set of the active jobs that the next check for stalled ones will look at. */
  readonly stalled: string;
  /** The stream that `QueueEvents` reads. */
  readonly events: string;

  constructor(queue: string) {
    this.prefix = `bull:${queue}:`;
    this.wait = `${this.prefix}wait`;
    this.active = `${this.prefix}active`;
    this.delayed = `${this.prefix}delayed`;
    this.stalled = `${this.prefix}stalled`;
    this.events = `${this.prefix}events`;
  }

  /** The hash that holds a job. */
  job(jobId: string): string {
    return this.prefix + jobId;
  }
}

/** The names of our own keys and channels for one queue. They are part of the stored format. */
export class QueueKeys {
  /** The sorted set of the live servers. */
  readonly servers: string;
  /** The channel on which servers hear of cancellations. */
  readonly cancelChannel: string;
  readonly #prefix: string;

  constructor(queue: string) {
    this.#prefix = `invocables:${queue}:`;
    this.servers = `${this.#prefix}servers`;
    this.cancelChannel = `${this.#prefix}cancel`;
  }

  reply(jobId: string): string {
    return `${this.#prefix}reply:${jobId}`;
  }

  /**
   * The channel of replies and reports for a caller's id, or for the id of one of its jobs. A
   * submitted job has no caller in its id, and so has a channel of its own.
   */
  replyChannel(id: string): string {
    return `${this.#prefix}caller:${id.split('.', 1)[0]}`;
  }
}

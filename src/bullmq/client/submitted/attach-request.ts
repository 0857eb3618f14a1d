import { err } from 'neverthrow';
import type { AttemptHandle } from '../../../context/index.js';
import { CancelledError, InvocableError } from '../../../errors.js';
import type { Outcome } from '../../../outcome.js';
import type { JobStatus } from '../../options/job-options.js';
import { isOfTask, type SubmittedState } from '../../protocol/fingerprint.js';
import { readReply, taskNameOf } from '../../protocol/messages.js';
import type { QueueConnection } from '../queue-connection.js';
import { conflictError, type JobRequest } from './requests.js';

const UNFINISHED: readonly JobStatus[] = ['delayed', 'waiting', 'running'];

/**
 * One wait for a submitted job. It subscribes before it asks for the job, so that it misses no
 * reply.
 */
export class AttachRequest implements JobRequest {
  readonly kind = 'attach';
  readonly job: AttemptHandle;
  readonly jobId: string;
  /** Whether Redis has confirmed that it has the job, and that the job is unfinished. */
  confirmed = false;
  /** Tells `PendingRequests` that the wait is over. */
  onEnd: (() => void) | undefined;
  readonly #id: string;
  readonly #task: string;
  readonly #maxBytes: number;
  /**
   * The fingerprint of the awaited job. Its id may be used again after its retention, by another
   * job.
   */
  #fingerprint: string | null = null;
  /** Messages wait here until it is known that the job with this id is the awaited one. */
  #held: string[] | undefined = [];

  /** Throws if Main is no named task. */
  constructor(job: AttemptHandle, jobId: string, id: string, maxBytes: number) {
    this.job = job;
    this.jobId = jobId;
    this.#id = id;
    this.#task = taskNameOf(job.fn);
    this.#maxBytes = maxBytes;
  }

  async send(connection: QueueConnection): Promise<void> {
    this.#held ??= [];
    // A reconnection loses the subscription, so this begins again if there was one meanwhile.
    let subscribedAt = 0;
    while (subscribedAt !== connection.readyCount && !this.job.ended) {
      subscribedAt = connection.readyCount;
      await connection.subscribe(this.jobId);
      const [state] = await connection.find([this.jobId]);
      await this.onState(state!, connection);
    }
  }

  /** Takes a message of the job's channel. An empty one says that the reply is stored. */
  onMessage(text: string, connection: QueueConnection): void {
    if (this.#held) this.#held.push(text);
    else if (text) this.#receive(text);
    // If Redis fails, a poll tries again.
    else this.#fetch(connection).catch(() => {});
  }

  /** Takes what Redis says of the job. Rejects if its reply cannot be fetched. */
  async onState([status, fingerprint]: SubmittedState, connection: QueueConnection): Promise<void> {
    if (fingerprint && this.#fingerprint && fingerprint !== this.#fingerprint) {
      return this.#failAsUnknown();
    }
    if (fingerprint && !this.#fingerprint && !isOfTask(fingerprint, this.#task)) {
      return this.#end(err(conflictError(this.#id, 'another task')));
    }
    this.#fingerprint ??= fingerprint;
    const held = this.#held ?? [];
    this.#held = undefined;
    for (const text of held) this.onMessage(text, connection);
    if (UNFINISHED.includes(status)) {
      this.confirmed = true;
      return;
    }
    // Reports come over the other socket, and must not be overtaken by their result.
    if (this.confirmed) await connection.catchUp();
    if (status === 'unknown' || !(await this.#fetch(connection))) this.#failAsUnknown();
  }

  /** Resolves `false` if Redis has no reply. */
  async #fetch(connection: QueueConnection): Promise<boolean> {
    const text = this.job.ended ? null : await connection.read(this.jobId);
    if (text) this.#receive(text);
    return !!text;
  }

  #receive(text: string): void {
    if (this.job.ended) return;
    const reply = readReply(text, this.#maxBytes);
    if (reply.kind === 'report') void this.job.report(reply.value);
    else if (reply.kind === 'outcome') this.#end(reply.outcome);
    else if (reply.kind === 'unreadable') this.#end(err(reply.error));
    else this.#end(err(new CancelledError('cancel', { by: 'withdraw()' })));
  }

  #failAsUnknown(): void {
    const message =
      `The job ${JSON.stringify(this.#id)} was never submitted to this queue, or is past its ` +
      'retention. Check the id, or raise retention.';
    this.#end(err(new InvocableError('unknown-job', message)));
  }

  #end(outcome: Outcome): void {
    if (this.job.ended) return;
    // A stored outcome never changes, so it is not retried even if it is the task's own timeout.
    this.job.preventRetry();
    this.job.resolve(outcome);
    this.onEnd?.();
  }
}

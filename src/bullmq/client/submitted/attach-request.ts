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

/** One wait for a submitted job. It listens first and looks then, so that it misses no reply. */
export class AttachRequest implements JobRequest {
  readonly kind = 'attach';
  readonly job: AttemptHandle;
  readonly jobId: string;
  /** Whether Redis has shown it the job, unfinished. */
  confirmed = false;
  /** Tells the desk that the wait is over. */
  onEnd: (() => void) | undefined;
  readonly #id: string;
  readonly #task: string;
  readonly #maxBytes: number;
  /** An id may be used again after its retention, and the later job is not the one awaited. */
  #submission: string | null = null;
  /** Messages are held here while it is not known whose they are. */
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
    for (let subscribedAt = 0; subscribedAt !== connection.readyCount && !this.job.ended;) {
      subscribedAt = connection.readyCount;
      await connection.subscribe(this.jobId);
      await this.take((await connection.find([this.jobId]))[0]!, connection);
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
  async take([status, submission]: SubmittedState, connection: QueueConnection): Promise<void> {
    if (submission && this.#submission && submission !== this.#submission) return this.#unknown();
    if (submission && !this.#submission && !isOfTask(submission, this.#task)) {
      return this.#end(err(conflictError(this.#id, 'another task')));
    }
    this.#submission ??= submission;
    const held = this.#held ?? [];
    this.#held = undefined;
    for (const text of held) this.onMessage(text, connection);
    if (UNFINISHED.includes(status)) return void (this.confirmed = true);
    // Messages come over the other connection, and must not be overtaken.
    if (this.confirmed) await connection.catchUp();
    if (status === 'unknown' || !(await this.#fetch(connection))) this.#unknown();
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

  #unknown(): void {
    const message =
      `The job ${JSON.stringify(this.#id)} was never submitted to this queue, or is past its ` +
      'retention. Check the id, or raise retention.';
    this.#end(err(new InvocableError('unknown-job', message)));
  }

  #end(outcome: Outcome): void {
    if (this.job.ended) return;
    // Even if the task failed with a timeout of its own, another attempt would find the same.
    this.job.preventRetry();
    this.job.resolve(outcome);
    this.onEnd?.();
  }
}

import type { Redis } from 'ioredis';
import type { SubmittedState } from '../protocol/fingerprint.js';
import { isSubmitted } from '../protocol/job-id.js';
import { DROPPED, withdrawnBy } from '../protocol/messages.js';
import { defineScripts, type RunScript } from '../redis/define-scripts.js';
import { QueueKeys } from '../redis/keys.js';
import { BullKeys } from './bull-keys.js';
import { JOB_SCRIPTS } from './lua/job-scripts.js';
import { SUBMISSION_SCRIPTS } from './lua/submission-scripts.js';

const SCRIPTS = { ...JOB_SCRIPTS, ...SUBMISSION_SCRIPTS };

/** What Redis knows of some jobs. */
export interface Inspection {
  /** Redis's clock, which is the one that callers and servers share. */
  now: number;
  /**
   * For each job: `'queued'` if it waits or runs, `'replied'` if it has a reply, `'gone'` if Redis
   * has neither the job nor a reply, or else the reason why it was cancelled.
   */
  states: string[];
}

/** A job's final reply, and for how many milliseconds Redis keeps it. */
export interface StoredReply {
  /** The job, with the token of the lock under which the server took it. */
  readonly job: { readonly id: string; readonly token: string; readonly addedAt: number };
  readonly text: string;
  readonly retention: number;
}

export type Withdrawal = readonly [jobId: string, reason: string];
export type Lock = readonly [jobId: string, token: string];

/** Whether a job in this state has been cancelled or answered, and so must not start or go on. */
export function isOver(state: string): boolean {
  return state !== 'queued' && state !== 'gone';
}

/**
 * What we do to BullMQ's jobs with scripts of our own: answer them, withdraw them and look at them.
 * Each method rejects if Redis refuses it, and can safely be called again.
 */
export class JobStore {
  readonly #ours: QueueKeys;
  readonly #bull: BullKeys;
  readonly #run: RunScript<keyof typeof SCRIPTS>;

  constructor(client: Redis, queue: string) {
    this.#ours = new QueueKeys(queue);
    this.#bull = new BullKeys(queue);
    this.#run = defineScripts(client, SCRIPTS);
  }

  /**
   * Stores the reply of each job that has none, deletes the jobs, and tells their callers. Gives
   * `false` for each failure that no caller was listening for. With `needsRoom`, a full Redis
   * refuses.
   */
  async answer(replies: readonly StoredReply[], needsRoom: boolean): Promise<boolean[]> {
    const keys = [this.#bull.events, this.#bull.active, this.#bull.stalled];
    const args = [String(needsRoom), Math.max(...replies.map(({ retention }) => retention))];
    for (const { job, text, retention } of replies) {
      const { id, token } = job;
      keys.push(...this.#jobAndReply(id));
      args.push(id, token, text, retention, this.#ours.replyChannel(id));
      args.push(isSubmitted(id) ? job.addedAt : '');
    }
    return (await this.#run<number[]>('answerJobs', keys, args)).map(Boolean);
  }

  /** Cancels jobs. Those that wait are taken off the queue, and those that run are aborted. */
  async withdraw(withdrawals: readonly Withdrawal[], retention: number): Promise<void> {
    const lists = this.#withdrawalKeys();
    const keys = [...lists, ...withdrawals.flatMap(([jobId]) => this.#jobAndReply(jobId))];
    const args = [this.#bull.prefix, retention, DROPPED, this.#ours.cancelChannel];
    let more = await this.#run('withdrawJobs', keys, [...args, ...withdrawals.flat()]);
    while (more) more = await this.#run('withdrawJobs', lists, args);
  }

  /** Where some submitted jobs stand. */
  async find(jobIds: readonly string[]): Promise<SubmittedState[]> {
    const keys = jobIds.flatMap((jobId) => this.#jobAndReply(jobId));
    return this.#run('findSubmitted', [this.#bull.delayed, ...keys], jobIds.slice());
  }

  /**
   * Cancels a submitted job, and says whether it was unfinished. `by` is the id of the operation
   * that asks, so that a repeat after a lost answer gets the same answer.
   */
  async withdrawSubmitted(jobId: string, by: string): Promise<boolean> {
    const { cancelChannel } = this.#ours;
    const [unfinished, retentionIfMore] = await this.#run<number[]>(
      'withdrawSubmitted',
      [...this.#withdrawalKeys(), ...this.#jobAndReply(jobId)],
      [this.#bull.prefix, withdrawnBy(by), cancelChannel, jobId, this.#ours.replyChannel(jobId)],
    );
    // More cancelled jobs have come to an end of the queue than one script may delete.
    if (retentionIfMore) await this.withdraw([], retentionIfMore);
    return !!unfinished;
  }

  async inspect(jobIds: readonly string[]): Promise<Inspection> {
    const keys = jobIds.flatMap((jobId) => [this.#ours.reply(jobId), this.#bull.job(jobId)]);
    const [seconds, micros, ...states] = await this.#run<string[]>('inspectJobs', keys, []);
    return { now: Number(seconds) * 1_000 + Math.floor(Number(micros) / 1_000), states };
  }

  /** The jobs that Redis has given to the server whose tokens begin with `owner`. */
  locksOf(owner: string): Promise<Lock[]> {
    return this.#run('findLocks', [this.#bull.active], [this.#bull.prefix, `${owner}:`]);
  }

  #withdrawalKeys(): string[] {
    return [this.#bull.wait, this.#bull.delayed, this.#bull.events];
  }

  #jobAndReply(jobId: string): string[] {
    return [this.#bull.job(jobId), this.#ours.reply(jobId)];
  }
}

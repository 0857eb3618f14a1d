import type { Redis } from 'ioredis';
import { isSubmitted, type SubmittedState } from '../protocol/fingerprint.js';
import { DROPPED, withdrawnBy } from '../protocol/messages.js';
import { JOB_SCRIPTS as CALL_SCRIPTS } from './lua/job-scripts.js';
import { SUBMISSION_SCRIPTS } from './lua/submission-scripts.js';

const JOB_SCRIPTS = { ...CALL_SCRIPTS, ...SUBMISSION_SCRIPTS };

type Script = keyof typeof JOB_SCRIPTS;
type Scripted = Record<Script, (keyCountKeysAndArgs: (string | number)[]) => Promise<unknown>>;

/** What Redis knows of some jobs. */
export interface Inspection {
  /** Redis's clock, which is the one that callers and servers share. */
  now: number;
  /** For each job `'queued'` (or running), `'replied'`, `'gone'`, or why it was cancelled. */
  states: string[];
}

/** A job's last reply, and for how many milliseconds Redis keeps it. */
export interface StoredReply {
  /** With the token of the lock that the server took it with. */
  readonly job: { readonly id: string; readonly token: string; readonly addedAt: number };
  readonly text: string;
  readonly retention: number;
}

export type Withdrawal = readonly [jobId: string, reason: string];
export type Lock = readonly [jobId: string, token: string];

/** Whether a job in this state must not run, or run on. */
export function isOver(state: string): boolean {
  return state !== 'queued' && state !== 'gone';
}

/** A job's id begins with its caller's, so even one that cannot be read can be answered. */
export function jobIdOf(caller: string, serial: number): string {
  return `${caller}.${serial}`;
}

/** Reads the messages of the mailbox's channels: a job's id, a space and a text. */
export function listen(subscriber: Redis, listener: (jobId: string, text: string) => void): void {
  subscriber.on('message', (_, message) => {
    const space = message.indexOf(' ');
    if (space > 0) listener(message.slice(0, space), message.slice(space + 1));
  });
}

/**
 * What passes between callers and servers beside the jobs: replies, reports and cancellations.
 * A reply has a key of its own, which Redis expires. BullMQ would keep a finished job until another
 * finishes, and copy its result into a stream that every caller reads.
 *
 * Each method rejects if Redis refuses it, and can safely be called again.
 */
export class JobStore {
  readonly #client: Redis & Scripted;
  readonly #ours: string;
  readonly #bull: string;

  constructor(client: Redis, queue: string) {
    for (const [name, lua] of Object.entries(JOB_SCRIPTS)) client.defineCommand(name, { lua });
    this.#client = client as Redis & Scripted;
    this.#ours = `invocables:${queue}:`;
    this.#bull = `bull:${queue}:`;
  }

  get cancelChannel(): string {
    return `${this.#ours}cancel`;
  }

  /** Where the caller with this id listens. A job's id does as well. */
  replyChannel(id: string): string {
    return `${this.#ours}caller:${id.split('.', 1)[0]}`;
  }

  report(jobId: string, text: string): Promise<unknown> {
    const published = this.#client.publish(this.replyChannel(jobId), `${jobId} ${text}`);
    // The task may block this thread next, so its report cannot wait for the end of the turn.
    this.#client.stream?.uncork();
    return published;
  }

  /**
   * Stores the reply of each job that has none, deletes the jobs, and tells their callers. Gives
   * `false` for each failure that no caller was listening for.
   */
  async answer(replies: readonly StoredReply[], needsRoom: boolean): Promise<boolean[]> {
    const keys = ['events', 'active', 'stalled'].map((name) => this.#bull + name);
    const args = [String(needsRoom), Math.max(...replies.map(({ retention }) => retention))];
    for (const { job, text, retention } of replies) {
      const { id, token } = job;
      keys.push(this.#bull + id, this.#replyKey(id));
      args.push(id, token, text, retention, this.replyChannel(id));
      args.push(isSubmitted(id) ? job.addedAt : '');
    }
    return (await this.#run<number[]>('answerJobs', keys, args)).map(Boolean);
  }

  read(jobId: string): Promise<string | null> {
    return this.#client.get(this.#replyKey(jobId));
  }

  /** Frees the memory of replies that were read. What stays still keeps their jobs from running again. */
  async shrink(jobIds: readonly string[]): Promise<void> {
    const keys = jobIds.map((jobId) => this.#replyKey(jobId));
    await this.#run('shrinkReplies', keys, [DROPPED]);
  }

  /** Keeps jobs from starting, aborts those that have, and takes the others off the queue. */
  async withdraw(withdrawals: readonly Withdrawal[], retention: number): Promise<void> {
    const lists = this.#withdrawalKeys();
    const jobs = withdrawals.flatMap(([jobId]) => [this.#bull + jobId, this.#replyKey(jobId)]);
    const args = [this.#bull, retention, DROPPED, this.cancelChannel];
    let more = await this.#run(
      'withdrawJobs',
      [...lists, ...jobs],
      [...args, ...withdrawals.flat()],
    );
    while (more) more = await this.#run('withdrawJobs', lists, args);
  }

  /** The keys that BullMQ's scripts need beside their own, to add a submitted job. */
  keysOf(jobId: string): Record<string, string> {
    const lists = ['wait', 'active', 'delayed'].map((name) => [name, this.#bull + name] as const);
    return { ...Object.fromEntries(lists), job: this.#bull + jobId, reply: this.#replyKey(jobId) };
  }

  /** Where some submitted jobs stand. */
  async find(jobIds: readonly string[]): Promise<SubmittedState[]> {
    const keys = jobIds.flatMap((jobId) => [this.#bull + jobId, this.#replyKey(jobId)]);
    const delayed = `${this.#bull}delayed`;
    return this.#run('findSubmitted', [delayed, ...keys], jobIds.slice());
  }

  /** Cancels a submitted job, and says whether it was unfinished. It may be repeated with that `by`. */
  async withdrawSubmitted(jobId: string, by: string): Promise<boolean> {
    const [unfinished, more] = await this.#run<number[]>(
      'withdrawSubmitted',
      [...this.#withdrawalKeys(), this.#bull + jobId, this.#replyKey(jobId)],
      [this.#bull, withdrawnBy(by), this.cancelChannel, jobId, this.replyChannel(jobId)],
    );
    // It gives the job's retention, if cancelled jobs are left at an end of the queue.
    if (more) await this.withdraw([], more);
    return !!unfinished;
  }

  async inspect(jobIds: readonly string[]): Promise<Inspection> {
    const keys = jobIds.flatMap((jobId) => [this.#replyKey(jobId), this.#bull + jobId]);
    const [seconds, micros, ...states] = await this.#run<string[]>('inspectJobs', keys, []);
    return { now: Number(seconds) * 1_000 + Math.floor(Number(micros) / 1_000), states };
  }

  /** The jobs that Redis has given to the server whose tokens begin with `owner`. */
  locksOf(owner: string): Promise<Lock[]> {
    return this.#run('findLocks', [`${this.#bull}active`], [this.#bull, `${owner}:`]);
  }

  /** Lists a server for `lease` milliseconds, and says whether it was missing from the list. */
  async announce(entry: string, lease: number, listLife: number): Promise<boolean> {
    const keys = [`${this.#ours}servers`];
    return !!(await this.#run('announceServer', keys, [entry, lease, listLife]));
  }

  servers(): Promise<string[]> {
    return this.#client.zrange(`${this.#ours}servers`, '0', '-1');
  }

  unlist(entry: string): Promise<unknown> {
    return this.#client.zrem(`${this.#ours}servers`, entry);
  }

  #run<T>(script: Script, keys: string[], args: (string | number)[]): Promise<T> {
    return this.#client[script]([keys.length, ...keys, ...args]) as Promise<T>;
  }

  #withdrawalKeys(): string[] {
    return ['wait', 'delayed', 'events'].map((name) => this.#bull + name);
  }

  #replyKey(jobId: string): string {
    return `${this.#ours}reply:${jobId}`;
  }
}

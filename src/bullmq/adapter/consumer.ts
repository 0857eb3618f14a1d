import type { JobJson, RedisQueueBackend, Worker } from 'bullmq';
import type { Redis } from 'ioredis';
import type { ServerSettings } from '../options/queue-options.js';
import { bullmq } from '../peers/peers.js';
import type { RedisClients } from '../redis/redis-clients.js';
import { createBackend } from './backend.js';
import type { Lock } from './job-store.js';

/** The longest that one wait for a job blocks its connection, which cannot be pinged meanwhile. */
export const MAX_BLOCK = 1_000;

/** The shortest wait for a job. Some versions of Redis take a shorter one to mean for ever. */
const MIN_BLOCK = 2;

/** A job that this server has the lock of. */
export interface FetchedJob {
  /** The job's id in BullMQ. */
  readonly id: string;
  /** The token that its lock holds. */
  readonly token: string;
  /** The job's data, as JSON. */
  readonly text: string;
  /** How often its lock has run out. */
  readonly stalls: number;
  /** How often a server has taken it, this time included. */
  readonly takes: number;
  /** When it was added, which tells it from a later job with the same id. */
  readonly addedAt: number;
}

/** The answer to a fetch: a job, or else what is known of when to ask again. */
export interface FetchResult {
  readonly job?: FetchedJob;
  /** For how many milliseconds the queue's rate limit lets no job out. */
  readonly limitedFor?: number | undefined;
  /** When the next delayed job is due, as `Date.now()` counts. */
  readonly dueAt?: number | undefined;
}

type MoveToActiveResult = [job?: JobJson | null, id?: string, limitedFor?: number, dueAt?: number];

/**
 * A server's side of BullMQ, which takes jobs, keeps their locks and gives them back. It has a
 * `Worker` without a processor, and calls the backend of that. Each script is tried until Redis
 * takes it.
 */
export class Consumer {
  readonly #clients: RedisClients;
  readonly #blocking: Redis;
  readonly #worker: Worker;
  readonly #backend: RedisQueueBackend;
  #fetchingStopped = false;

  constructor({ queue, lockDuration }: ServerSettings, clients: RedisClients, commands: Redis) {
    this.#clients = clients;
    this.#blocking = clients.open(MAX_BLOCK);
    const options = {
      connection: commands,
      lockDuration,
      stalledInterval: lockDuration,
      // We count stalls ourselves, because BullMQ would fail the job without a reply.
      maxStalledCount: Number.MAX_SAFE_INTEGER,
    };
    this.#worker = new bullmq.Worker(queue, null, options, (name, all) =>
      createBackend(name, all, commands, (script, scriptName) => this.#send(script, scriptName)),
    );
    this.#worker.on('error', clients.reportError);
    this.#backend = this.#worker.getBackend();
  }

  /** Has BullMQ put the jobs whose locks have run out back on the queue, from now on. */
  startStalledCheck(): void {
    this.#worker.startStalledCheckTimer().catch(this.#clients.reportError);
  }

  /** Takes the next job, if there is one, under a lock that holds `token`. */
  async fetch(token: string): Promise<FetchResult> {
    const result = (await this.#backend.moveToActive(token)) as MoveToActiveResult | undefined;
    const [json, id, limitedFor, dueAt] = result ?? [];
    if (!json || !id) return { limitedFor, dueAt };
    const { data: text, stalledCounter: stalls = 0, attemptsStarted: takes = 1 } = json;
    return { job: { id, token, text, stalls, takes, addedAt: json.timestamp } };
  }

  /**
   * Waits for a new job, for `ms` at most. BullMQ sets a marker for each new job, and Redis gives
   * that to the server that has waited longest.
   */
  waitForJob(ms: number): Promise<unknown> {
    const seconds = Math.ceil(Math.min(Math.max(ms, MIN_BLOCK), MAX_BLOCK)) / 1_000;
    return this.#clients.retryUntilClosed(async () => {
      if (!this.#fetchingStopped) {
        await this.#blocking.bzpopmin(this.#backend.keys.marker!, seconds);
      }
    });
  }

  /** Gives up the fetches and the waits that Redis has refused, which would be tried again. */
  stopFetching(): void {
    this.#fetchingStopped = true;
  }

  /** Renews locks, and gives the ids of the jobs whose locks had run out. */
  extendLocks(locks: readonly Lock[], duration: number): Promise<string[]> {
    const jobIds = locks.map(([jobId]) => jobId);
    const tokens = locks.map(([, token]) => token);
    return this.#backend.extendLocks(jobIds, tokens, duration);
  }

  /** Gives a job back, to the front of the queue. */
  putBack([jobId, token]: Lock): Promise<unknown> {
    return this.#backend.moveJobFromActiveToWait(jobId, token);
  }

  /** Gives a job back, to the back of the queue. */
  passOn([jobId, token]: Lock): Promise<unknown> {
    // A delayed job that was due long ago, by any clock, joins the queue at any server's next
    // fetch.
    return this.#backend.moveToDelayed(jobId, 1, 0, token, { skipAttempt: true });
  }

  close(): Promise<void> {
    return this.#worker.close(true);
  }

  #send(script: () => Promise<unknown>, name: string): Promise<unknown> {
    return this.#clients.retryUntilClosed(async () => {
      const isGivenUp = this.#fetchingStopped && name === 'moveToActive';
      return isGivenUp ? undefined : script();
    });
  }
}

import type { JobJson, RedisQueueBackend, Worker } from 'bullmq';
import type { Redis } from 'ioredis';
import { createBackend } from '../adapter/backend.js';
import type { JobStore } from '../adapter/job-store.js';
import type { ServerSettings } from '../options/queue-options.js';
import { bullmq } from '../peers/peers.js';
import type { RedisClients } from '../redis/redis-clients.js';
import { Locks } from './locks.js';

/** The longest that one wait for a job blocks its connection, which cannot be pinged meanwhile. */
const MAX_BLOCK = 1_000;

/** Some versions of Redis take a shorter time to mean for ever. */
const MIN_BLOCK = 2;

/** How long a slot rests after it gave a job back, so that another server gets there first. */
const REST = 50;

/** How long a server that passed a job on leaves it to the others to be woken. */
const RESERVE = 2_000;

/** A job that this server has the lock of. */
export interface FetchedJob {
  /** Its id in BullMQ. */
  readonly id: string;
  /** What its lock holds. */
  readonly token: string;
  /** Its data, as JSON. */
  readonly text: string;
  /** How often its lock ran out. */
  readonly stalls: number;
  /** How often a server took it, this time included. */
  readonly takes: number;
  /** When it was added, which tells it from a later job with its id. */
  readonly addedAt: number;
}

/**
 * What becomes of a job. One that is `'answered'` left Redis as its reply was stored. The others
 * go back to the front of the queue, or to its back.
 */
export type Disposition = 'answered' | 'put-back' | 'passed-on';

/** BullMQ's answer to a fetch: a job, or else how long a rate limit lasts and when a job is due. */
type FetchResult = [job?: JobJson | null, id?: string, limitedFor?: number, dueAt?: number];

/**
 * Takes jobs from BullMQ, `concurrency` at a time, and gives them back.
 *
 * BullMQ's own loop is not used. It deletes a job whose processor throws or whose completion is
 * refused, asks again without a pause when a fetch is refused, and fetches one job a round trip.
 */
export class FetchLoop {
  readonly locks: Locks;
  readonly #concurrency: number;
  readonly #clients: RedisClients;
  readonly #blocking: Redis;
  readonly #handle: (job: FetchedJob) => Promise<Disposition>;
  readonly #worker: Worker;
  readonly #backend: RedisQueueBackend;
  readonly #slots = new Set<Promise<void>>();
  #fetching: Promise<void> | undefined;
  #stopped = false;
  #passedOnAt = -Infinity;
  #onSlotFree: (() => void) | undefined;
  #onStop: (() => void) | undefined;

  constructor(
    { queue, concurrency, lockDuration }: ServerSettings,
    clients: RedisClients,
    commands: Redis,
    jobStore: JobStore,
    handle: (job: FetchedJob) => Promise<Disposition>,
  ) {
    this.#concurrency = concurrency;
    this.#clients = clients;
    this.#blocking = clients.open(MAX_BLOCK);
    this.#handle = handle;
    const options = {
      connection: commands,
      lockDuration,
      stalledInterval: lockDuration,
      // We count stalls ourselves, because BullMQ would fail the job without a reply.
      maxStalledCount: Number.MAX_SAFE_INTEGER,
    };
    this.#worker = new bullmq.Worker(queue, null, options, (name, all) =>
      createBackend(name, all, commands, this.#send),
    );
    this.#worker.on('error', clients.reportError);
    this.#backend = this.#worker.getBackend();
    this.locks = new Locks(this.#backend, clients, jobStore, lockDuration);
    commands.on('close', () => this.locks.suspectStrays());
  }

  start(): void {
    this.#worker.startStalledCheckTimer().catch(this.#clients.reportError);
    this.#fetching = this.#keepFetching();
  }

  /** Takes no more jobs. Resolves once Redis knows the fate of those in hand. */
  async stop(): Promise<void> {
    this.#stopped = true;
    this.#onStop?.();
    await this.#fetching;
    await Promise.all(this.#slots);
  }

  close(): Promise<void> {
    return this.#worker.close(true);
  }

  /** Runs one of BullMQ's scripts until Redis takes it. A fetch is given up with the intake. */
  readonly #send = (script: () => Promise<unknown>, name: string): Promise<unknown> =>
    this.#clients.retryUntilClosed(async () =>
      this.#stopped && name === 'moveToActive' ? undefined : script(),
    );

  /** Fills the free slots. It asks for twice as many jobs each time that it gets them all. */
  async #keepFetching(): Promise<void> {
    for (let width = 1; !this.#stopped;) {
      const length = Math.min(width, this.#concurrency - this.#slots.size);
      if (!length) {
        await this.#unlessStopped(new Promise<void>((resolve) => (this.#onSlotFree = resolve)));
        continue;
      }
      const answers = await Promise.all(Array.from({ length }, () => this.#fetch()));
      const none = answers.find(([job]) => !job);
      const got = answers.filter(([job]) => job).length;
      width = none ? Math.max(got, 1) : Math.max(width, 2 * got);
      if (none) await this.#unlessStopped(this.#waitForJob(none));
    }
  }

  async #fetch(): Promise<FetchResult> {
    const token = this.locks.newToken();
    const fetching = this.#backend.moveToActive(token) as Promise<FetchResult>;
    const fetched = (await fetching.catch(this.#clients.reportError)) ?? [];
    const [json, id] = fetched;
    if (!json || !id) return fetched;
    const { data: text, stalledCounter: stalls = 0, attemptsStarted: takes = 1 } = json;
    const slot = this.#work({ id, token, text, stalls, takes, addedAt: json.timestamp }).then(
      () => {
        this.#slots.delete(slot);
        this.#onSlotFree?.();
      },
    );
    this.#slots.add(slot);
    return fetched;
  }

  /** BullMQ sets a marker for each new job, and the server that has waited longest gets it. */
  #waitForJob([, , limitedFor, dueAt]: FetchResult): Promise<unknown> {
    if (limitedFor) return this.#clients.sleep(Math.min(limitedFor, MAX_BLOCK));
    // Markers go round in a fixed order, which could bring a job to the same servers for ever.
    if (performance.now() - this.#passedOnAt < RESERVE) {
      return this.#clients.sleep(REST * (1 + Math.random()));
    }
    const ms = Math.min(Math.max(dueAt ? dueAt - Date.now() : Infinity, MIN_BLOCK), MAX_BLOCK);
    return this.#clients.retryUntilClosed(async () => {
      if (this.#stopped) return;
      await this.#blocking.bzpopmin(this.#backend.keys.marker!, Math.ceil(ms) / 1_000);
    });
  }

  #unlessStopped(wait: Promise<unknown>): Promise<unknown> {
    return new Promise((resolve) => {
      this.#onStop = () => resolve(undefined);
      wait.then(resolve, resolve);
      if (this.#stopped) this.#onStop();
    });
  }

  async #work(job: FetchedJob): Promise<void> {
    const { id, token } = job;
    try {
      const disposition = await this.locks.hold([id, token], () => this.#handle(job));
      if (disposition === 'answered') return;
      if (disposition === 'passed-on') this.#passedOnAt = performance.now();
      if (disposition === 'put-back') await this.#backend.moveJobFromActiveToWait(id, token);
      // Due long ago by any clock, it joins the queue at the next fetch of any server.
      else await this.#backend.moveToDelayed(id, 1, 0, token, { skipAttempt: true });
    } catch (error) {
      // A job that is still there comes back as a stray, or when its lock runs out.
      this.#clients.reportError(error);
    }
    if (!this.#stopped) await this.#clients.sleep(REST);
  }
}

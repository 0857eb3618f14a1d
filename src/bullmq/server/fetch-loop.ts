import {
  MAX_BLOCK,
  type Consumer,
  type FetchedJob,
  type FetchResult,
} from '../adapter/consumer.js';
import type { Lock } from '../adapter/job-store.js';
import type { RedisClients } from '../redis/redis-clients.js';
import type { Locks } from './locks.js';

/**
 * How long a slot stays unused after it gave a job back, so that another server gets there first.
 */
const DELAY_AFTER_RETURN = 50;

/** For how long after passing a job on a server polls for jobs, and does not wait to be woken. */
const POLL_AFTER_PASSING = 2_000;

/**
 * What becomes of a job. One that is `'answered'` left Redis as its reply was stored. One that is
 * `'put-back'` goes to the front of the queue, and one that is `'passed-on'` to its back.
 */
export type Disposition = 'answered' | 'put-back' | 'passed-on';

/**
 * Takes jobs from the queue, `concurrency` at a time, and gives back those that were not answered.
 *
 * BullMQ's own loop is not used. It deletes a job whose processor throws or whose completion is
 * refused, asks again without a pause when a fetch is refused, and fetches one job a round trip.
 */
export class FetchLoop {
  readonly #concurrency: number;
  readonly #clients: RedisClients;
  readonly #consumer: Consumer;
  readonly #locks: Locks;
  readonly #handle: (job: FetchedJob) => Promise<Disposition>;
  /** One promise for each job that this server has, which resolves when its slot is free again. */
  readonly #slots = new Set<Promise<void>>();
  #fetching: Promise<void> | undefined;
  #stopped = false;
  #passedOnAt = -Infinity;
  #onSlotFree: (() => void) | undefined;
  #onStop: (() => void) | undefined;

  constructor(
    concurrency: number,
    clients: RedisClients,
    consumer: Consumer,
    locks: Locks,
    handle: (job: FetchedJob) => Promise<Disposition>,
  ) {
    this.#concurrency = concurrency;
    this.#clients = clients;
    this.#consumer = consumer;
    this.#locks = locks;
    this.#handle = handle;
  }

  start(): void {
    this.#consumer.startStalledCheck();
    this.#fetching = this.#keepFetching();
  }

  /** Takes no more jobs. Resolves once each job that was taken has been answered or given back. */
  async stop(): Promise<void> {
    this.#stopped = true;
    this.#consumer.stopFetching();
    this.#onStop?.();
    await this.#fetching;
    await Promise.all(this.#slots);
  }

  /**
   * Fills the free slots. It asks for twice as many jobs each time that it gets all it asked for.
   */
  async #keepFetching(): Promise<void> {
    let batchSize = 1;
    while (!this.#stopped) {
      const length = Math.min(batchSize, this.#concurrency - this.#slots.size);
      if (!length) {
        await this.#unlessStopped(new Promise<void>((resolve) => (this.#onSlotFree = resolve)));
        continue;
      }
      const results = await Promise.all(Array.from({ length }, () => this.#fetch()));
      const empty = results.find(({ job }) => !job);
      const fetched = results.filter(({ job }) => job).length;
      batchSize = empty ? Math.max(fetched, 1) : Math.max(batchSize, 2 * fetched);
      if (empty) await this.#unlessStopped(this.#waitForJob(empty));
    }
  }

  async #fetch(): Promise<FetchResult> {
    const fetching = this.#consumer.fetch(this.#locks.newToken());
    const result = (await fetching.catch(this.#clients.reportError)) ?? {};
    if (result.job) {
      const slot = this.#work(result.job).then(() => {
        this.#slots.delete(slot);
        this.#onSlotFree?.();
      });
      this.#slots.add(slot);
    }
    return result;
  }

  #waitForJob({ limitedFor, dueAt }: FetchResult): Promise<unknown> {
    if (limitedFor) return this.#clients.sleep(Math.min(limitedFor, MAX_BLOCK));
    // Waiting servers are woken in a fixed order, which could bring a job that was passed on to the
    // same servers for ever. Polling at random times leaves it to the others to be woken.
    if (performance.now() - this.#passedOnAt < POLL_AFTER_PASSING) {
      return this.#clients.sleep(DELAY_AFTER_RETURN * (1 + Math.random()));
    }
    return this.#consumer.waitForJob(dueAt ? dueAt - Date.now() : Infinity);
  }

  /** Resolves when `wait` settles, or as soon as the loop is stopped. */
  #unlessStopped(wait: Promise<unknown>): Promise<unknown> {
    return new Promise((resolve) => {
      this.#onStop = () => resolve(undefined);
      wait.then(resolve, resolve);
      if (this.#stopped) this.#onStop();
    });
  }

  async #work(job: FetchedJob): Promise<void> {
    const lock: Lock = [job.id, job.token];
    try {
      switch (await this.#locks.hold(lock, () => this.#handle(job))) {
        case 'answered':
          return;
        case 'put-back':
          await this.#consumer.putBack(lock);
          break;
        case 'passed-on':
          this.#passedOnAt = performance.now();
          await this.#consumer.passOn(lock);
      }
    } catch (error) {
      // If the job is still active, `Locks` puts it back, or BullMQ does when its lock runs out.
      this.#clients.reportError(error);
    }
    if (!this.#stopped) await this.#clients.sleep(DELAY_AFTER_RETURN);
  }
}

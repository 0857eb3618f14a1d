import { randomUUID } from 'node:crypto';
import type { JobStore } from '../adapter/job-store.js';
import type { ServerSettings } from '../options/queue-options.js';
import { MAX_BACKOFF } from '../redis/backoff.js';
import { Batcher } from '../redis/batcher.js';
import type { RedisClients } from '../redis/redis-clients.js';

/** The longest time between two announcements. */
const MAX_INTERVAL = 1_000;

/** How long the list outlives its last server. */
const LIST_LIFE = 4_000;

/** The most of `maxOutage` that counts here. No connection is left silent for as long. */
const MAX_OUTAGE = 10_000;

/** How long a server that has just started waits for those that were started with it. */
const START_GRACE = 500;

/**
 * Which tasks the live servers of a queue have. Each lists its own in Redis again and again, and
 * counts as live for as long as its locks would last, and an outage more.
 */
export class TaskRegistry {
  /** Resolves once this server is listed, or closed. */
  readonly joined: Promise<void>;
  readonly #clients: RedisClients;
  readonly #jobStore: JobStore;
  /** A JSON list of an id for this server and the names of its tasks. */
  readonly #entry: string;
  readonly #lease: number;
  /** How long the other servers may need to be listed again after an outage. */
  readonly #grace: number;
  readonly #lookUps = new Batcher((names: string[]) => this.#lookUp(names));
  #listed = false;
  #announcedAt = performance.now();
  #completeFrom = Infinity;
  #left = false;

  constructor(tasks: object, settings: ServerSettings, clients: RedisClients, jobStore: JobStore) {
    this.#clients = clients;
    this.#jobStore = jobStore;
    const isTask = (name: string): boolean => typeof tasks[name as keyof object] === 'function';
    this.#entry = JSON.stringify([
      randomUUID(),
      ...Object.getOwnPropertyNames(tasks).filter(isTask),
    ]);
    const outage = Math.ceil(Math.min(settings.maxOutage, MAX_OUTAGE));
    this.#lease = settings.lockDuration + outage;
    this.#grace = 2 * outage + MAX_BACKOFF;
    this.joined = this.#announce();
    const interval = Math.min(this.#lease / 4, MAX_INTERVAL);
    clients.repeat(interval, () => this.joined.then(() => this.#announce()));
  }

  /** False only if it is sure that no other live server has this task. */
  mayBeServed(name: string): Promise<boolean> {
    return this.#lookUps.add(name).catch((error) => (this.#clients.reportError(error), true));
  }

  /** If Redis does not take this, the entry runs out. */
  async leave(): Promise<void> {
    this.#left = true;
    await this.#jobStore.unlist(this.#entry).catch(this.#clients.reportError);
  }

  /** Whatever kept this server from announcing itself may have kept the others too. */
  get #overdue(): boolean {
    return performance.now() - this.#announcedAt > this.#lease / 2;
  }

  async #announce(): Promise<void> {
    const wasMissing = await this.#clients
      .retryUntilClosed(
        async () => this.#left || this.#jobStore.announce(this.#entry, this.#lease, LIST_LIFE),
      )
      .catch(() => true);
    const now = performance.now();
    if (!this.#listed) {
      // If that took long, the others may be coming back from the same outage.
      this.#completeFrom = now + START_GRACE + Math.min(now - this.#announcedAt, this.#grace);
    } else if (wasMissing || this.#overdue) this.#completeFrom = now + this.#grace;
    this.#listed = true;
    this.#announcedAt = now;
  }

  async #lookUp(names: string[]): Promise<boolean[]> {
    const settled = !this.#overdue && performance.now() >= this.#completeFrom;
    const entries = await this.#jobStore.servers();
    const complete = settled && entries.includes(this.#entry);
    const others = entries.filter((entry) => entry !== this.#entry);
    const served = new Set(others.flatMap((entry) => (JSON.parse(entry) as string[]).slice(1)));
    return names.map((name) => !complete || served.has(name));
  }
}

import { randomUUID } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { RedisQueueBackend } from 'bullmq';
import type { JobStore, Lock } from '../adapter/job-store.js';
import type { RedisClients } from '../redis/redis-clients.js';

/** How often a server looks for stray jobs after a trouble, and how many times. */
const LOOK_INTERVAL = 500;
const LOOKS = 10;

/**
 * The locks of one server. It renews those of the jobs in hand, and puts strays back. A stray is a
 * job that Redis gave to this server in an answer that never came. Left alone, it would wait for
 * its lock to run out, and that would count as a crash.
 */
export class Locks {
  readonly #backend: RedisQueueBackend;
  readonly #clients: RedisClients;
  readonly #jobStore: JobStore;
  readonly #owner = randomUUID();
  readonly #held = new Set<Lock>();
  #serial = 0;
  #suspects = new Set<string>();
  #looksLeft = 0;

  constructor(
    backend: RedisQueueBackend,
    clients: RedisClients,
    jobStore: JobStore,
    duration: number,
  ) {
    this.#backend = backend;
    this.#clients = clients;
    this.#jobStore = jobStore;
    clients.repeat(duration / 4, () => this.#renew(duration));
    clients.repeat(LOOK_INTERVAL, () => this.#returnStrays());
  }

  newToken(): string {
    return `${this.#owner}:${++this.#serial}`;
  }

  /** Keeps a lock for as long as `work` takes. */
  async hold<T>(lock: Lock, work: () => Promise<T>): Promise<T> {
    this.#held.add(lock);
    try {
      return await work();
    } finally {
      this.#held.delete(lock);
    }
  }

  /** Says that an answer may have been lost. */
  suspectStrays(): void {
    this.#looksLeft = LOOKS;
  }

  async #renew(duration: number): Promise<void> {
    if (!this.#held.size) return;
    const jobIds = Array.from(this.#held, ([jobId]) => jobId);
    const tokens = Array.from(this.#held, ([, token]) => token);
    const lost = new Set(await this.#backend.extendLocks(jobIds, tokens, duration));
    // A job that was answered a moment ago has no lock either, and is out of hand by the next turn.
    if (lost.size) await nextTurn();
    for (const [jobId] of this.#held) {
      if (!lost.has(jobId)) continue;
      this.#clients.reportError(
        new Error(`The lock of job ${jobId} ran out, so it may run twice.`),
      );
    }
  }

  /** A job is also out of hand just before and after its turn, so it must be so twice in a row. */
  async #returnStrays(): Promise<void> {
    if (!this.#looksLeft) return;
    const locks = await this.#jobStore.locksOf(this.#owner);
    this.#looksLeft--;
    const held = new Set(Array.from(this.#held, String));
    const loose = locks.filter((lock) => !held.has(String(lock)));
    const strays = loose.filter((lock) => this.#suspects.has(String(lock)));
    this.#suspects = new Set(loose.map(String));
    await Promise.all(strays.map((lock) => this.#backend.moveJobFromActiveToWait(...lock)));
  }
}

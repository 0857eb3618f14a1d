import type { Redis } from 'ioredis';
import { waitAtMost } from '../../primitives/wait-at-most.js';
import type { JobStore, StoredReply } from '../adapter/job-store.js';
import { Batcher } from '../redis/batcher.js';
import type { RedisClients } from '../redis/redis-clients.js';

/** A reply of this many characters, an error with its stack for one, counts as small. */
const SMALL = 2_048;

/** Gets a server's replies and reports to Redis, however often that refuses them. */
export class ReplySender {
  readonly #clients: RedisClients;
  readonly #commands: Redis;
  readonly #jobStore: JobStore;
  readonly #maxOutage: number;
  readonly #small = new Batcher((replies: StoredReply[]) => this.#withRetry(replies, false));

  constructor(clients: RedisClients, commands: Redis, jobStore: JobStore, maxOutage: number) {
    this.#clients = clients;
    this.#commands = commands;
    this.#jobStore = jobStore;
    this.#maxOutage = maxOutage;
  }

  /**
   * Resolves once the reply has replaced its job, with whether a caller was listening. Rejects only
   * if the server closes first.
   *
   * A full Redis takes a reply that is not much larger than the job that it replaces, or else a Redis that is
   * full of jobs could never be emptied. A larger one waits for room.
   */
  store(reply: StoredReply, jobSize: number): Promise<boolean> {
    const { length } = reply.text;
    return length <= SMALL
      ? this.#small.add(reply)
      : this.#withRetry([reply], length > jobSize + SMALL).then(([hasListener]) => hasListener!);
  }

  /**
   * Returns the function that publishes one job's reports. A refused report is tried again for
   * `maxOutage`, unless a later one has been sent, which it must not follow.
   */
  reporter(jobId: string): (text: string) => Promise<void> {
    let latest = 0;
    return async (text) => {
      // In an outage reports would pile up, and nobody would be listening when they went out.
      if (this.#commands.status !== 'ready') return;
      const serial = ++latest;
      let wanted = true;
      const publish = async (): Promise<unknown> =>
        wanted && serial === latest && this.#jobStore.report(jobId, text);
      await waitAtMost(this.#maxOutage, this.#clients.retryUntilClosed(publish));
      wanted = false;
    };
  }

  #withRetry(replies: StoredReply[], needsRoom: boolean): Promise<boolean[]> {
    return this.#clients.retryUntilClosed(() => this.#jobStore.answer(replies, needsRoom));
  }
}

import type { Redis } from 'ioredis';
import { DROPPED } from '../protocol/messages.js';
import { defineScripts, type RunScript } from './define-scripts.js';
import type { QueueKeys } from './keys.js';

const SCRIPTS = {
  // KEYS: the replies.
  // ARGV: the marker that takes their place.
  shrinkReplies: `
    for _, reply in ipairs(KEYS) do
      local left = redis.call('PTTL', reply)
      if left > 0 then
        redis.call('PEXPIRE', reply, left)
        redis.call('SET', reply, ARGV[1], 'PX', left)
      end
    end`,
};

/**
 * The replies of a queue's jobs, as a caller reads them. A reply has a key of its own, which Redis
 * expires. BullMQ would keep a finished job until another finishes, and would copy its result into
 * a stream that every caller reads.
 */
export class ReplyStore {
  readonly #client: Redis;
  readonly #keys: QueueKeys;
  readonly #run: RunScript<keyof typeof SCRIPTS>;

  constructor(client: Redis, keys: QueueKeys) {
    this.#client = client;
    this.#keys = keys;
    this.#run = defineScripts(client, SCRIPTS);
  }

  read(jobId: string): Promise<string | null> {
    return this.#client.get(this.#keys.reply(jobId));
  }

  /**
   * Replaces replies that were read by a short marker, which still keeps their jobs from running
   * again.
   */
  async shrink(jobIds: readonly string[]): Promise<void> {
    const keys = jobIds.map((jobId) => this.#keys.reply(jobId));
    await this.#run('shrinkReplies', keys, [DROPPED]);
  }
}

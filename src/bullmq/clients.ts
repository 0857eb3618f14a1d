import type { Redis, RedisOptions } from 'ioredis';
import { isError } from '../outcome.js';
import { ioredis } from './peers.js';

/** What a user's options cannot change: a command outlasts an outage, and we set the deadlines. */
const FIXED: RedisOptions = {
  maxRetriesPerRequest: null,
  retryStrategy: (times) => Math.min(50 * times, 500),
  enableOfflineQueue: true,
  autoResendUnfulfilledCommands: true,
  autoResubscribe: true,
  commandTimeout: undefined,
  lazyConnect: false,
  disconnectTimeout: 0,
};

/** Owns the Redis clients of one dispatcher or server, also those that BullMQ derives from them. */
export class Clients {
  readonly #options: RedisOptions;
  readonly #onError: (error: Error) => void;
  readonly #all: Redis[] = [];

  constructor(options: RedisOptions, onError: (error: Error) => void) {
    this.#options = options;
    this.#onError = onError;
  }

  open(more?: RedisOptions): Redis {
    const client = new ioredis.Redis({
      // After a failover the old primary stays up, as a replica.
      reconnectOnError: ({ message }: Error) => message.includes('READONLY'),
      ...this.#options,
      ...more,
      ...FIXED,
    });
    client.duplicate = (override?: RedisOptions) => this.open(override);
    client.on('error', (error: Error & { command?: { name: string } }) => {
      this.#onError(this.withoutPassword(error));
      // Refused its database, ioredis would go on in database 0.
      if (error.command?.name === 'select') client.disconnect(true);
    });
    this.#all.push(client);
    return client;
  }

  /** A copy of an error that is safe to show. ioredis attaches commands, and Redis may quote them. */
  withoutPassword(error: unknown): Error {
    const { code, message }: NodeJS.ErrnoException = isError(error) ? error : new Error('Unknown');
    let text = (message || String(code)).replace(/,? with args beginning with.*/s, '');
    for (const secret of [this.#options.password, this.#options.sentinelPassword]) {
      if (secret) text = text.replaceAll(secret, '***');
    }
    return Object.assign(new Error(text), code && { code });
  }

  /** Drops each connection at once, whatever state it is in. */
  close(): void {
    for (const client of this.#all.splice(0)) {
      // BullMQ's recovery would bring a client that has ended back to life.
      client.connect = () => Promise.reject(new Error('Connection is closed.'));
      if (client.status !== 'end') client.disconnect();
    }
  }
}

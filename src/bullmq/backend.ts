import type { QueueBaseOptions, RedisQueueBackend } from 'bullmq';
import type { Redis } from 'ioredis';
import { bullmq } from './peers.js';

/** The scripts with which a server takes jobs and keeps them. */
const NEEDED_WHEN_FULL = /^(moveToActive|extendLocks):/;

/**
 * BullMQ's access to a queue, over a client of ours. It is named for each `Queue` and `Worker`,
 * since the default is the application's to change. `send` runs each of BullMQ's scripts.
 */
export function createBackend(
  queue: string,
  options: QueueBaseOptions,
  client: Redis,
  send: (script: () => Promise<unknown>, name: string) => Promise<unknown> = (script) => script(),
): RedisQueueBackend {
  allowWhenFull(client);
  // BullMQ never repeats a start that failed, and without these two steps it cannot fail.
  const skips = { skipVersionCheck: true, skipWaitingForReady: true };
  const backend = bullmq.createRedisBackend(queue, { ...options, ...skips });
  const execute = backend.execCommand.bind(backend);
  backend.execCommand = (target, name, args) =>
    send(() => {
      gatherWrites(client);
      return execute(target, name, args) as Promise<unknown>;
    }, name);
  return backend;
}

/**
 * A Redis that is full of waiting jobs would refuse the very scripts that empty it. It lets a script
 * go on whose first write takes no memory, so they get such a write.
 */
function allowWhenFull(client: Redis): void {
  const define = client.defineCommand.bind(client);
  client.defineCommand = (name, script) => {
    const first = NEEDED_WHEN_FULL.test(name) ? "redis.call('DEL', KEYS[1] .. ':none') " : '';
    define(name, { ...script, lua: first + script.lua });
  };
}

/** Sends the commands of this turn in one system call, which costs more than a small command does. */
function gatherWrites({ status, stream }: Redis): void {
  if (status !== 'ready' || stream.writableCorked) return;
  stream.cork();
  process.nextTick(() => stream.uncork());
}

import type { QueueBaseOptions, RedisQueueBackend } from 'bullmq';
import type { Redis } from 'ioredis';
import { bullmq } from '../peers/peers.js';
import { patchScripts } from './script-patches.js';

/**
 * BullMQ's access to a queue, over a client of ours. Each `Queue` and `Worker` is given this,
 * since an application may have changed BullMQ's default. `send` runs each of BullMQ's scripts.
 */
export function createBackend(
  queue: string,
  options: QueueBaseOptions,
  client: Redis,
  send: (script: () => Promise<unknown>, name: string) => Promise<unknown> = (script) => script(),
): RedisQueueBackend {
  patchScripts(client);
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
 * Sends the commands of this turn in one system call, which costs more than a small command does.
 */
function gatherWrites({ status, stream }: Redis): void {
  if (status !== 'ready' || stream.writableCorked) return;
  stream.cork();
  process.nextTick(() => stream.uncork());
}

import type { QueueBaseOptions, RedisQueueBackend } from 'bullmq';
import type { Redis } from 'ioredis';
import { bullmq } from './peers.js';
import { unlessTaken } from './submission-scripts.js';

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
  amendScripts(client);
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
const allowWhenFull = (lua: string): string => `redis.call('DEL', KEYS[1] .. ':none') ${lua}`;

/** BullMQ would find the delayed jobs that are due, and say when the next is, by the server's clock. */
const byRedisClock = (lua: string): string => `
  local function fetch(ARGV) ${lua}
  end
  local time = redis.call('TIME')
  local now = time[1] * 1000 + math.floor(time[2] / 1000)
  local fetched = fetch({ ARGV[1], string.format('%d', now), unpack(ARGV, 3) })
  if (fetched[4] or 0) > 0 then fetched[4] = fetched[4] - now + ARGV[2] end
  return fetched`;

/** What we put around some of BullMQ's scripts, by their names. */
const AMENDMENTS: Record<string, (lua: string) => string> = {
  moveToActive: (lua) => allowWhenFull(byRedisClock(lua)),
  extendLocks: allowWhenFull,
  addStandardJob: unlessTaken,
  addDelayedJob: unlessTaken,
};

function amendScripts(client: Redis): void {
  const define = client.defineCommand.bind(client);
  client.defineCommand = (name, script) => {
    const amend = AMENDMENTS[name.split(':', 1)[0]!];
    define(name, amend ? { ...script, lua: amend(script.lua) } : script);
  };
}

/** Sends the commands of this turn in one system call, which costs more than a small command does. */
function gatherWrites({ status, stream }: Redis): void {
  if (status !== 'ready' || stream.writableCorked) return;
  stream.cork();
  process.nextTick(() => stream.uncork());
}

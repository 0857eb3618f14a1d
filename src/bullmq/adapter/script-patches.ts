import type { Redis } from 'ioredis';
import { unlessTaken } from './lua/submission-scripts.js';

/**
 * A Redis that is full of waiting jobs would refuse the very scripts that empty it. It lets a
 * script go on whose first write takes no memory, so this puts such a write first.
 */
const allowWhenFull = (lua: string): string => `redis.call('DEL', KEYS[1] .. ':none') ${lua}`;

/**
 * BullMQ's fetch is given the server's time in ARGV[2], and finds the delayed jobs that are due by
 * that. This gives it Redis's time instead, and converts the due time that it returns back to the
 * server's.
 */
const byRedisClock = (lua: string): string => `
  local function fetch(ARGV) ${lua}
  end
  local time = redis.call('TIME')
  local now = time[1] * 1000 + math.floor(time[2] / 1000)
  local fetched = fetch({ ARGV[1], string.format('%d', now), unpack(ARGV, 3) })
  if (fetched[4] or 0) > 0 then fetched[4] = fetched[4] - now + ARGV[2] end
  return fetched`;

/**
 * BullMQ takes all due jobs off their list, and then queues them one by one. Redis does not undo a
 * script that it stops, so the writes of that step are first tried on a spare key.
 */
const withDryRun = (lua: string): string => `
  if redis.call('ZRANGEBYSCORE', ARGV[1] .. 'delayed', 0, (ARGV[2] + 1) * 4096, 'LIMIT', 0, 1)[1] then
    for command, args in pairs({ LPUSH = { 1 }, XADD = { '*', 1, 1 }, HSET = { 1, 1 } }) do
      redis.call(command, KEYS[1] .. ':none', unpack(args))
      redis.call('DEL', KEYS[1] .. ':none')
    end
  end
  ${lua}`;

/** What we put around some of BullMQ's scripts, by their names. */
const PATCHES: Record<string, (lua: string) => string> = {
  moveToActive: (lua) => allowWhenFull(byRedisClock(withDryRun(lua))),
  extendLocks: allowWhenFull,
  addStandardJob: unlessTaken,
  addDelayedJob: unlessTaken,
};

/**
 * Makes a client patch BullMQ's scripts as they are defined, under names such as
 * `moveToActive:6.7.0`.
 */
export function patchScripts(client: Redis): void {
  const define = client.defineCommand.bind(client);
  client.defineCommand = (name, script) => {
    const patch = PATCHES[name.split(':', 1)[0]!];
    define(name, patch ? { ...script, lua: patch(script.lua) } : script);
  };
}

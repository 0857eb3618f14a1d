import type { Redis } from 'ioredis';
import { DROPPED } from './format.js';

/** Longer replies are announced, not published: Redis drops a subscriber that falls far behind. */
const MAX_PUBLISHED = 65_536;

const SCRIPTS = {
  // KEYS: events, reply. ARGV: retention, reply, channel, the start of the message.
  // BullMQ is about to add an event, so the stream must exist now to have an expiry then.
  storeReply: `
    if redis.call('PEXPIRE', KEYS[1], ARGV[1]) == 0 then
      redis.call('XADD', KEYS[1], 'MAXLEN', 0, '*', 'event', 'none')
      redis.call('PEXPIRE', KEYS[1], ARGV[1])
    end
    local whole = redis.call('SET', KEYS[2], ARGV[2], 'PX', ARGV[1], 'NX')
      and #ARGV[2] <= ${MAX_PUBLISHED}
    redis.call('PUBLISH', ARGV[3], ARGV[4] .. (whole and ARGV[2] or ''))`,

  // KEYS: job, reply. ARGV: retention, reply, channel, the start of the message, reason.
  // The mark lasts as long as the job does. The reply stops a job that is still on its way.
  cancelJob: `
    if redis.call('EXISTS', KEYS[1]) == 1 then redis.call('HSET', KEYS[1], 'cancelled', ARGV[5]) end
    redis.call('SET', KEYS[2], ARGV[2], 'PX', ARGV[1], 'NX')
    redis.call('PUBLISH', ARGV[3], ARGV[4] .. ARGV[5])`,

  // KEYS: the reply and the job, of any number of jobs.
  inspectJobs: `
    local found = redis.call('TIME')
    for i = 1, #KEYS, 2 do
      found[#found + 1] = redis.call('HGET', KEYS[i + 1], 'cancelled')
        or (redis.call('EXISTS', KEYS[i]) == 1 and 'replied')
        or (redis.call('EXISTS', KEYS[i + 1]) == 1 and 'queued')
        or 'gone'
    end
    return found`,
};

type Scripted = Record<
  keyof typeof SCRIPTS,
  (keyCount: number, ...keysAndArgs: (string | number)[]) => Promise<string[]>
>;

/** What Redis knows of some jobs. */
export interface Inspection {
  /** Redis's clock, which is the one that callers and servers share. */
  now: number;
  /** For each job `'queued'` (or running), `'replied'`, `'gone'`, or why it was cancelled. */
  states: string[];
}

/** Whether a job in this state must not run, or run on. */
export function isOver(state: string): boolean {
  return state !== 'queued' && state !== 'gone';
}

/** A job's id begins with its caller's, so even one that cannot be read can be answered. */
export function jobIdOf(caller: string, serial: number): string {
  return `${caller}.${serial}`;
}

/** Reads the messages of the mailbox's channels: a job's id, a space and a text. */
export function listen(subscriber: Redis, listener: (jobId: string, text: string) => void): void {
  subscriber.on('message', (_, message) => {
    const space = message.indexOf(' ');
    if (space > 0) listener(message.slice(0, space), message.slice(space + 1));
  });
}

/**
 * What passes between callers and servers beside the jobs: replies, reports and cancellations.
 * A reply has a key of its own, which Redis expires. BullMQ would keep a finished job until another
 * finishes, and copy its result into a stream that every caller reads.
 */
export class Mailbox {
  readonly #client: Redis & Scripted;
  readonly #ours: string;
  readonly #bull: string;

  constructor(client: Redis, queue: string) {
    for (const [name, lua] of Object.entries(SCRIPTS)) client.defineCommand(name, { lua });
    this.#client = client as Redis & Scripted;
    this.#ours = `invocables:${queue}:`;
    this.#bull = `bull:${queue}:`;
  }

  get cancelChannel(): string {
    return `${this.#ours}cancel`;
  }

  /** Where the caller with this id listens. A job's id does as well. */
  replyChannel(id: string): string {
    return `${this.#ours}caller:${id.split('.', 1)[0]}`;
  }

  report(jobId: string, text: string): Promise<unknown> {
    return this.#client.publish(this.replyChannel(jobId), `${jobId} ${text}`);
  }

  /** Stores a job's reply unless it has one, and tells the caller. */
  reply(jobId: string, text: string, retention: number): Promise<unknown> {
    const keys = [`${this.#bull}events`, this.#replyKey(jobId)];
    const channel = this.replyChannel(jobId);
    return this.#client.storeReply(2, ...keys, retention, text, channel, `${jobId} `);
  }

  cancel(jobId: string, reason: string, retention: number): Promise<unknown> {
    const keys = [this.#bull + jobId, this.#replyKey(jobId)];
    const channel = this.cancelChannel;
    return this.#client.cancelJob(2, ...keys, retention, DROPPED, channel, `${jobId} `, reason);
  }

  /** BullMQ trims its stream of events only by length, and never deletes it. */
  expireEvents(retention: number): Promise<unknown> {
    return this.#client.pexpire(`${this.#bull}events`, retention);
  }

  read(jobId: string): Promise<string | null> {
    return this.#client.get(this.#replyKey(jobId));
  }

  async inspect(jobIds: readonly string[]): Promise<Inspection> {
    const keys = jobIds.flatMap((jobId) => [this.#replyKey(jobId), this.#bull + jobId]);
    const [seconds, micros, ...states] = await this.#client.inspectJobs(keys.length, ...keys);
    return { now: Number(seconds) * 1_000 + Math.floor(Number(micros) / 1_000), states };
  }

  #replyKey(jobId: string): string {
    return `${this.#ours}reply:${jobId}`;
  }
}

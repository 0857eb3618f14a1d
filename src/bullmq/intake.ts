import type { Job as BullJob, JobJson, RedisQueueBackend, Worker } from 'bullmq';
import type { Redis } from 'ioredis';
import { createBackend } from './backend.js';
import type { Clients } from './clients.js';
import type { Mailbox } from './mailbox.js';
import { bullmq } from './peers.js';
import type { ServerSettings } from './queue-options.js';

/** The longest that one wait for a job blocks its connection, which cannot be pinged meanwhile. */
const MAX_BLOCK = 1_000;

/** How many times a server looks for stray jobs after a trouble. */
const STRAY_LOOKS = 5;

/** A job that this server has the lock of. */
export interface Taken {
  /** Its id in BullMQ. */
  readonly id: string;
  readonly data: unknown;
  /** How often its lock ran out. */
  readonly stalls: number;
  /** How often a server took it, this time included. */
  readonly takes: number;
}

/**
 * What becomes of a job. Only one whose reply is stored is `'answered'`, and leaves Redis. The others
 * go back to the front of the queue, or to its back.
 */
export type Fate = 'answered' | 'put-back' | 'passed-on';

/** How long a slot rests after it gave a job back, so that another server gets there first. */
const REST = 50;

/** BullMQ's own would throw at data that is not JSON, and leave that job to stall for ever. */
class TolerantWorker extends bullmq.Worker<unknown, void> {
  protected override createJob(json: JobJson, jobId: string): BullJob<unknown, void> {
    try {
      return super.createJob(json, jobId);
    } catch {
      return super.createJob({ ...json, data: 'null' }, jobId);
    }
  }
}

/**
 * Takes jobs from BullMQ and gives them back. Left to itself, BullMQ deletes a job whose processor
 * throws or whose completion is refused, and asks again without a pause when a fetch is refused.
 */
export class Intake {
  readonly #clients: Clients;
  readonly #mailbox: Mailbox;
  readonly #handle: (taken: Taken) => Promise<Fate>;
  readonly #worker: Worker<unknown, void>;
  /** The locks of the jobs in hand, each as a job's id and its token. */
  readonly #held = new Set<string>();
  #suspects = new Set<string>();
  #looksLeft = 0;
  #stopWaiting: (() => void) | undefined;

  constructor(
    settings: ServerSettings,
    clients: Clients,
    commands: Redis,
    mailbox: Mailbox,
    handle: (taken: Taken) => Promise<Fate>,
  ) {
    this.#clients = clients;
    this.#mailbox = mailbox;
    this.#handle = handle;
    const blocking = clients.open(MAX_BLOCK);
    this.#worker = new TolerantWorker(
      settings.queue,
      (job) => this.#process(job),
      {
        connection: commands,
        concurrency: settings.concurrency,
        lockDuration: settings.lockDuration,
        stalledInterval: settings.lockDuration,
        // We count stalls ourselves, because BullMQ would fail the job without a reply.
        maxStalledCount: Number.MAX_SAFE_INTEGER,
        removeOnComplete: { count: 0 },
        removeOnFail: { count: 0 },
        autorun: false,
      },
      (queue, options) => {
        const backend = createBackend(queue, options, commands, this.#send);
        backend.waitForJob = (seconds) => this.#waitForJob(blocking, backend.keys.marker!, seconds);
        return backend;
      },
    );
    this.#worker.on('error', clients.tell);
    commands.on('close', () => this.suspectStrays());
  }

  start(): void {
    this.#worker.run().catch(this.#clients.tell);
  }

  /** Takes no more jobs. Resolves once Redis knows the fate of those in hand. */
  async stop(): Promise<void> {
    const paused = this.#worker.pause();
    this.#stopWaiting?.();
    await paused.catch(() => {});
  }

  /** BullMQ's graceful close waits for Redis for ever, and cannot be cut short once it has begun. */
  close(): Promise<void> {
    return this.#worker.close(true);
  }

  /** Says that Redis may have given this server a job in an answer that never came. */
  suspectStrays(): void {
    this.#looksLeft = STRAY_LOOKS;
  }

  /**
   * Puts such jobs back. Otherwise each would wait for its lock to run out, and count as a crash. A
   * job is also out of hand just before and after its turn, so it must be so twice in a row.
   */
  async returnStrays(): Promise<void> {
    if (!this.#looksLeft) return;
    const locks = await this.#mailbox.locksOf(this.#worker.id);
    this.#looksLeft--;
    const loose = locks.filter((lock) => !this.#held.has(lock.join()));
    const strays = loose.filter((lock) => this.#suspects.has(lock.join()));
    this.#suspects = new Set(loose.map((lock) => lock.join()));
    const backend = this.#worker.getBackend();
    await Promise.all(strays.map(([id, token]) => backend.moveJobFromActiveToWait(id, token)));
  }

  async #process(job: BullJob<unknown, void>): Promise<void> {
    const { data, token, stalledCounter: stalls, attemptsStarted: takes } = job;
    const id = job.id!;
    const lock = [id, token].join();
    const backend = this.#worker.getBackend();
    this.#held.add(lock);
    try {
      const fate = await this.#handle({ id, data, stalls, takes });
      if (fate === 'answered') return;
      if (fate === 'put-back') await backend.moveJobFromActiveToWait(id, token);
      // Due since the dawn of time, it joins the queue at any server's next fetch.
      else await backend.moveToDelayed(id, 1, 0, token, { skipAttempt: true });
    } catch (error) {
      // The job stays where it is, and comes back as a stray or when its lock runs out.
      this.#clients.tell(error);
    } finally {
      this.#held.delete(lock);
    }
    if (!this.#worker.isPaused()) await this.#clients.pause(REST);
    throw new bullmq.WaitingError();
  }

  /** Runs one of BullMQ's scripts until Redis takes it. A fetch is given up with the intake. */
  readonly #send = (script: () => Promise<unknown>, name: string): Promise<unknown> =>
    this.#clients.persist(async () =>
      name === 'moveToActive' && this.#worker.isPaused() ? undefined : script(),
    );

  /** BullMQ's own wait reconnects its client by other rules than ours, and tells nobody. */
  #waitForJob(
    blocking: Redis,
    marker: string,
    seconds: number,
  ): ReturnType<RedisQueueBackend['waitForJob']> {
    const pop = (): Promise<[string, string, string] | null> =>
      blocking.bzpopmin(marker, Math.min(seconds, MAX_BLOCK / 1_000));
    return new Promise((resolve) => {
      this.#stopWaiting = () => resolve(null);
      this.#clients
        .persist(pop)
        .then((found) =>
          resolve(found && { member: found[1], score: Math.floor(Number(found[2])) }),
        )
        .catch(this.#stopWaiting);
    });
  }
}

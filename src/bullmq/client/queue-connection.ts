import type { Queue } from 'bullmq';
import type { Redis } from 'ioredis';
import { waitAtMost } from '../../primitives/wait-at-most.js';
import { createBackend } from '../adapter/backend.js';
import { JobStore, listen, type Withdrawal } from '../adapter/job-store.js';
import type { QueueSettings } from '../options/queue-options.js';
import { bullmq } from '../peers/peers.js';
import type { SubmittedState } from '../protocol/fingerprint.js';
import type { JobData } from '../protocol/messages.js';
import { Batcher } from '../redis/batcher.js';
import { RedisClients } from '../redis/redis-clients.js';
import type { Confirmation } from './sent-job.js';

const TICK = 250;

export interface RedisTime {
  readonly now: number;
  readonly askedAt: number;
}

/** What a link tells its dispatcher. It says nothing more once it is closed. */
export interface ConnectionEvents {
  /** It has connected, or connected again, and may have missed messages. */
  ready(): void;
  message(jobId: string, text: string): void;
  /** Time to poll. Only while the link is ready and held. */
  tick(): void;
  /** Redis has answered every write. */
  flushed(): void;
  /** Redis refused a command, or a connection failed. */
  onError(error: Error): void;
  /** It has given up and closed itself. `cause` is the latest error, if there was one. */
  lost(cause: Error | undefined): void;
}

/**
 * A caller's connections to Redis. They outlast a short outage. After a long one the whole link is
 * dropped with the commands that it has queued, and the next call makes a new one.
 *
 * Its sockets never keep the process alive. Its timer does, while there is work.
 */
export class QueueConnection {
  /** How many jobs, cancellations and receipts Redis has not yet answered. */
  writes = 0;
  /** How often it has become ready. Each time, it has only its first subscription. */
  readyCount = 0;
  readonly #settings: QueueSettings;
  readonly #events: ConnectionEvents;
  readonly #clients: RedisClients;
  readonly #commands: Redis;
  readonly #subscriber: Redis;
  readonly #jobStore: JobStore;
  readonly #queue: Queue;
  #state: 'new' | 'ready' | 'broken' | 'closed' = 'new';
  #subscribed = false;
  #prepared = false;
  #disconnects = 0;
  #held = false;
  #polling = false;
  #timer: NodeJS.Timeout | undefined;
  #silence = 0;
  #lastError: Error | undefined;
  /** How far Redis's clock is ahead of ours. */
  #skew = 0;
  readonly #withdrawals = new Batcher((withdrawals: Withdrawal[]) =>
    this.#withRetry(() => this.#jobStore.withdraw(withdrawals, this.#settings.retention)),
  );
  readonly #acknowledgements = new Batcher((jobIds: string[]) =>
    this.#withRetry(() => this.#jobStore.shrink(jobIds)),
  );

  constructor(settings: QueueSettings, caller: string, events: ConnectionEvents) {
    this.#settings = settings;
    this.#events = events;
    this.#clients = new RedisClients(settings, (error) =>
      events.onError((this.#lastError = error)),
    );
    this.#commands = this.#clients.open();
    this.#subscriber = this.#clients.open();
    this.#jobStore = new JobStore(this.#commands, settings.queue);
    this.#queue = new bullmq.Queue(
      settings.queue,
      { connection: this.#commands, skipMetasUpdate: true },
      (queue, options) => createBackend(queue, options, this.#commands),
    );
    // It only repeats the client's errors.
    this.#queue.on('error', () => {});

    this.#subscriber.on('close', () => (this.#subscribed = false));
    this.#commands.on('close', () => this.#disconnects++);
    for (const client of [this.#commands, this.#subscriber]) {
      client.on('connect', () => client.stream.unref());
      client.on('close', () => this.#onDisconnect());
    }
    this.#commands.on('ready', () => this.#checkReady());
    listen(this.#subscriber, (jobId, text) => events.message(jobId, text));
    this.#clients.subscribe(this.#subscriber, this.#jobStore.replyChannel(caller), () => {
      this.#subscribed = true;
      this.#checkReady();
    });
    // No job can be sent before Redis's clock is known.
    this.#clients
      .retryUntilClosed(() => this.inspect([]))
      .then(() => {
        this.#prepared = true;
        this.#checkReady();
      })
      .catch(() => {});
    this.#updateTimer();
  }

  get ready(): boolean {
    return this.#state === 'ready';
  }

  /** Says whether any call waits on this link. */
  hold(held: boolean): void {
    this.#held = held;
    this.#updateTimer();
  }

  /** Adds a job, unless Redis has one of that id. `deadline` is by our clock. */
  add(jobId: string, jobData: Omit<JobData, 'deadline'>, deadline: number): Promise<unknown> {
    const data = { ...jobData, deadline: deadline < Infinity ? deadline + this.#skew : null };
    return this.#write(this.#run(this.#queue.add(jobData.task, data, { jobId })));
  }

  /** Adds a submitted job unless its id is taken. It is due `delay` after `timestamp`. */
  async submit(
    jobId: string,
    jobData: Omit<JobData, 'deadline'>,
    submission: string,
    schedule?: { readonly timestamp: number; readonly delay: number },
  ): Promise<string | undefined> {
    const lifetime = String((schedule?.delay ?? 0) + jobData.retention);
    const submit = { ...this.#jobStore.keysOf(jobId), submission, lifetime };
    const options = { jobId, ...schedule, submit };
    const data = { ...jobData, deadline: null };
    // BullMQ takes what its script gives for the job's id.
    return (await this.#run(this.#queue.add(jobData.task, data, options))).id;
  }

  find(jobIds: readonly string[]): Promise<SubmittedState[]> {
    return this.#run(this.#jobStore.find(jobIds));
  }

  withdrawSubmitted(jobId: string, by: string): Promise<boolean> {
    return this.#run(this.#jobStore.withdrawSubmitted(jobId, by));
  }

  /** Listens to a submitted job's channel, until the connection ends. */
  subscribe(jobId: string): Promise<unknown> {
    return this.#run(this.#subscriber.subscribe(this.#jobStore.replyChannel(jobId)));
  }

  unsubscribe(jobId: string): void {
    // Tried again later, it could end a newer subscription.
    this.#subscriber
      .unsubscribe(this.#jobStore.replyChannel(jobId))
      .catch(this.#clients.reportError);
  }

  /** Redis's clock, as it was at some moment after `askedAt`, which is by `performance.now()`. */
  async redisTime(): Promise<RedisTime> {
    const askedAt = performance.now();
    return { askedAt, now: (await this.#run(this.#jobStore.inspect([]))).now };
  }

  /** Deletes a job that is not running, and lets its id be used again. */
  remove(jobId: string): Promise<unknown> {
    return this.#run(this.#queue.remove(jobId));
  }

  /** Cancels a job. Rejects if the link closes before Redis has taken that. */
  withdraw(jobId: string, reason: string): Promise<unknown> {
    return this.#write(this.#withdrawals.add([jobId, reason]));
  }

  /** Says that a reply was read, so that Redis need not keep its value. */
  acknowledge(jobId: string): void {
    // Failing that, it expires.
    this.#write(this.#acknowledgements.add(jobId)).catch(() => {});
  }

  read(jobId: string): Promise<string | null> {
    return this.#run(this.#jobStore.read(jobId));
  }

  async inspect(jobIds: readonly string[]): Promise<string[]> {
    const sent = Date.now();
    const { now, states } = await this.#run(this.#jobStore.inspect(jobIds));
    // Redis read its clock between then and now. The skew moves only as far as that proves.
    this.#skew = Math.min(Math.max(this.#skew, now - Date.now()), now - sent);
    return states;
  }

  /** Runs `ask`, unless an earlier poll is still under way. */
  async poll(query: () => Promise<void>): Promise<void> {
    if (this.#polling) return;
    this.#polling = true;
    try {
      await query();
    } catch {
      // The link gives up if this goes on.
    } finally {
      this.#polling = false;
    }
  }

  /** This moment, to note that Redis has a job. */
  now(): Confirmation {
    return { at: performance.now(), disconnects: this.#disconnects };
  }

  /** Waits for `ms`, or until the link closes. */
  sleep(ms: number): Promise<void> {
    return this.#clients.sleep(ms);
  }

  /** Resolves once the messages that were published before now have been delivered. */
  catchUp(): Promise<void> {
    return waitAtMost(this.#settings.maxOutage / 2, this.#subscriber.ping());
  }

  close(): void {
    this.#state = 'closed';
    clearInterval(this.#timer);
    this.#clients.close();
  }

  #withRetry(command: () => Promise<void>): Promise<void> {
    return this.#clients.retryUntilClosed(() => this.#run(command()));
  }

  async #run<T>(command: Promise<T>): Promise<T> {
    try {
      const answer = await command;
      this.#silence = 0;
      return answer;
    } catch (error) {
      this.#clients.reportError(error);
      throw this.#clients.withoutPassword(error);
    }
  }

  #write(command: Promise<unknown>): Promise<unknown> {
    this.writes++;
    this.#updateTimer();
    return command.finally(() => {
      if (--this.writes || this.#state === 'closed') return;
      this.#events.flushed();
      this.#updateTimer();
    });
  }

  #checkReady(): void {
    const connected = this.#commands.status === 'ready' && this.#subscribed;
    if (!connected || !this.#prepared || this.#state === 'closed') return;
    this.#state = 'ready';
    this.readyCount++;
    this.#lastError = undefined;
    this.#events.ready();
    this.#updateTimer();
  }

  #onDisconnect(): void {
    if (this.#state === 'closed') return;
    this.#state = 'broken';
    this.#updateTimer();
  }

  #giveUp(): void {
    this.close();
    this.#events.lost(this.#lastError);
  }

  #updateTimer(): void {
    if (this.#state === 'closed') return;
    // A first attempt to connect goes on, or calls that time out sooner would never see it end.
    if (this.#held || this.writes || this.#state === 'new') {
      const step = Math.min(TICK, this.#settings.maxOutage / 4);
      this.#timer ??= setInterval(() => this.#tick(step), step);
    } else if (this.#state === 'broken') {
      // The timers of ioredis's reconnection would keep an idle process alive.
      this.#giveUp();
    } else {
      clearInterval(this.#timer);
      this.#timer = undefined;
      this.#silence = 0;
    }
  }

  /** Counts ticks, not time: while this process is too busy to listen, Redis is not silent. */
  #tick(step: number): void {
    this.#silence += step;
    if (this.#silence > this.#settings.maxOutage) this.#giveUp();
    else if (this.ready && this.#held) this.#events.tick();
  }
}

import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Queue } from 'bullmq';
import type { Redis } from 'ioredis';
import { Clients } from './clients.js';
import type { Envelope } from './format.js';
import { listen, Mailbox } from './mailbox.js';
import { bullmq } from './peers.js';
import type { QueueSettings } from './queue-options.js';
import { within } from './within.js';

const TICK = 250;

/** What a link tells its dispatcher. It says nothing more once it is closed. */
export interface LinkEvents {
  /** It has connected, or connected again, and may have missed messages. */
  ready(): void;
  message(jobId: string, text: string): void;
  /** Time to poll. Only while the link is ready and held. */
  tick(): void;
  /** Redis has taken or refused every write. */
  flushed(): void;
  /** It has given up and closed itself. `cause` is the latest error, if there was one. */
  lost(cause: Error | undefined): void;
}

/**
 * A caller's connections to Redis. They outlast a short outage. After a long one the whole link is
 * dropped with the commands that it has queued, and the next call makes a new one.
 *
 * Its sockets never keep the process alive. Its timer does, while there is work.
 */
export class Link {
  /** How many jobs and cancellations Redis has not yet taken. */
  writes = 0;
  readonly #settings: QueueSettings;
  readonly #events: LinkEvents;
  readonly #clients: Clients;
  readonly #commands: Redis;
  readonly #subscriber: Redis;
  readonly #mailbox: Mailbox;
  readonly #queue: Queue;
  #state: 'new' | 'ready' | 'broken' | 'closed' = 'new';
  #prepared = false;
  #held = false;
  #timer: NodeJS.Timeout | undefined;
  #silence = 0;
  #lastError: Error | undefined;
  /** How far Redis's clock is ahead of ours. */
  #skew = 0;
  #removals: Promise<unknown> | undefined;
  readonly #toRemove: string[] = [];

  constructor(settings: QueueSettings, caller: string, events: LinkEvents) {
    this.#settings = settings;
    this.#events = events;
    this.#clients = new Clients(settings.connection, (error) => (this.#lastError = error));
    this.#commands = this.#clients.open();
    this.#subscriber = this.#clients.open();
    this.#mailbox = new Mailbox(this.#commands, settings.queue);
    // Without these two commands, making the queue cannot fail.
    const skips = { skipVersionCheck: true, skipMetasUpdate: true };
    this.#queue = new bullmq.Queue(settings.queue, { connection: this.#commands, ...skips });
    // It only repeats the client's errors.
    this.#queue.on('error', () => {});

    for (const client of [this.#commands, this.#subscriber]) {
      client.on('connect', () => client.stream.unref());
      client.on('ready', () => this.#checkReady());
      client.on('close', () => this.#break());
    }
    listen(this.#subscriber, (jobId, text) => events.message(jobId, text));
    const listening = this.#subscriber.subscribe(this.#mailbox.replyChannel(caller));
    Promise.all([listening, this.inspect([])]).then(
      () => {
        this.#prepared = true;
        this.#checkReady();
      },
      (error) => this.#giveUp(this.#clients.withoutPassword(error)),
    );
    this.#watch();
  }

  get ready(): boolean {
    return this.#state === 'ready';
  }

  /** Says whether any call waits on this link. */
  hold(held: boolean): void {
    this.#held = held;
    this.#watch();
  }

  /** Adds a job, unless Redis has one of that id. `deadline` is by our clock. */
  add(jobId: string, envelope: Omit<Envelope, 'deadline'>, deadline: number): Promise<unknown> {
    const data = { ...envelope, deadline: deadline < Infinity ? deadline + this.#skew : null };
    return this.#write(this.#queue.add(envelope.task, data, { jobId }));
  }

  /** Keeps a job from starting, aborts it if it has, and otherwise takes it off the queue. */
  cancel(jobId: string, reason: string): void {
    const marked = this.#mailbox.cancel(jobId, reason, this.#settings.retention);
    this.#toRemove.push(jobId);
    this.#removals ??= this.#removeSoon();
    // The call has ended, and was promised no more than an attempt.
    this.#write(Promise.all([this.#ask(marked), this.#removals])).catch(() => {});
  }

  read(jobId: string): Promise<string | null> {
    return this.#ask(this.#mailbox.read(jobId));
  }

  async inspect(jobIds: readonly string[]): Promise<string[]> {
    const sent = Date.now();
    const { now, states } = await this.#ask(this.#mailbox.inspect(jobIds));
    // Redis read its clock between then and now. The skew moves only as far as that proves.
    this.#skew = Math.min(Math.max(this.#skew, now - Date.now()), now - sent);
    return states;
  }

  /** Resolves once the messages that were published before now have been delivered. */
  catchUp(): Promise<void> {
    return within(this.#settings.maxOutage / 2, this.#subscriber.ping());
  }

  close(): void {
    this.#state = 'closed';
    clearInterval(this.#timer);
    this.#clients.close();
  }

  async #removeSoon(): Promise<void> {
    await nextTurn();
    this.#removals = undefined;
    // Redis searches the queue from its newest job, so the other order would be quadratic.
    const newestFirst = this.#toRemove.splice(0).reverse();
    await Promise.all(newestFirst.map((id) => this.#ask(this.#queue.remove(id))));
    await this.#mailbox.expireEvents(this.#settings.retention);
  }

  async #ask<T>(command: Promise<T>): Promise<T> {
    try {
      const answer = await command;
      this.#silence = 0;
      return answer;
    } catch (error) {
      throw (this.#lastError = this.#clients.withoutPassword(error));
    }
  }

  #write(command: Promise<unknown>): Promise<unknown> {
    this.writes++;
    this.#watch();
    return this.#ask(command).finally(() => {
      if (--this.writes || this.#state === 'closed') return;
      this.#events.flushed();
      this.#watch();
    });
  }

  #checkReady(): void {
    const connected = this.#commands.status === 'ready' && this.#subscriber.status === 'ready';
    if (!connected || !this.#prepared || this.#state === 'closed') return;
    this.#state = 'ready';
    this.#lastError = undefined;
    this.#events.ready();
    this.#watch();
  }

  #break(): void {
    if (this.#state === 'closed') return;
    this.#state = 'broken';
    this.#watch();
  }

  #giveUp(cause = this.#lastError): void {
    if (this.#state === 'closed') return;
    this.close();
    this.#events.lost(cause);
  }

  #watch(): void {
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

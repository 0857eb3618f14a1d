import type { Job as BullJob, JobJson, Worker } from 'bullmq';
import type { Redis } from 'ioredis';
import { checkDuration } from '../check-options.js';
import { InvocableError } from '../errors.js';
import { fromThrown } from '../outcome.js';
import { startTimer } from '../primitives/timer.js';
import { findTask } from '../tasks/find-task.js';
import type { Dispatcher } from '../dispatchers/dispatcher.js';
import { abortReason } from './abort-reason.js';
import { Clients } from './clients.js';
import { DROPPED, readArguments, readEnvelope, writeOutcome, writeReply } from './format.js';
import type { Envelope } from './format.js';
import { isOver, listen, Mailbox } from './mailbox.js';
import { bullmq } from './peers.js';
import type { QueueSettings } from './queue-options.js';
import { ServedJob } from './served-job.js';
import { within } from './within.js';

/** How often a server looks for cancellations whose message it missed. */
const POLL_INTERVAL = 1_000;

/** An answer from Redis that took longer may have lain unread while a task blocked this thread. */
const FRESH_ANSWER = 100;

/** How often a server asks for a fresh answer, which a distant Redis can never give. */
const MAX_QUESTIONS = 3;

/** An outage gives the same error at each attempt to connect. It is told once in this long. */
const REPEAT_INTERVAL = 30_000;

export interface ServerSettings extends QueueSettings {
  readonly maxRetention: number;
  readonly concurrency: number;
  readonly dispatcher: Dispatcher;
  readonly lockDuration: number;
  readonly maxStalledCount: number;
  readonly onError: (error: Error) => unknown;
}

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

/** Takes jobs from BullMQ, runs them, and replies. A task's failure is a reply like any other. */
export class Server {
  readonly #tasks: object;
  readonly #settings: ServerSettings;
  readonly #clients: Clients;
  readonly #commands: Redis;
  readonly #mailbox: Mailbox;
  readonly #worker: Worker<unknown, void>;
  /** With their ids in BullMQ. A job that lost its lock may be here twice. */
  readonly #running = new Map<ServedJob, string>();
  readonly #poller: NodeJS.Timeout;
  readonly #told = new Map<string, number>();
  #polling = false;
  #closing: Promise<void> | undefined;
  #closed = false;

  constructor(tasks: object, settings: ServerSettings) {
    this.#tasks = tasks;
    this.#settings = settings;
    this.#clients = new Clients(settings.connection, this.#tell);
    this.#commands = this.#clients.open();
    this.#mailbox = new Mailbox(this.#commands, settings.queue);
    this.#worker = new TolerantWorker(settings.queue, (job) => this.#process(job), {
      connection: this.#commands,
      concurrency: settings.concurrency,
      lockDuration: settings.lockDuration,
      stalledInterval: settings.lockDuration,
      // We count stalls ourselves, because BullMQ would fail the job without a reply.
      maxStalledCount: Number.MAX_SAFE_INTEGER,
      removeOnComplete: { count: 0 },
      removeOnFail: { count: 0 },
      runRetryDelay: 500,
      // A worker that failed to start would try for jobs in a loop that never yields.
      autorun: false,
    });
    this.#worker.on('error', this.#tell);
    this.#worker.on('failed', (_, error) => this.#tell(error));
    this.#worker
      .waitUntilReady()
      .then(() => this.#worker.run())
      .catch(this.#tell);

    const subscriber = this.#clients.open();
    // A command that was sent before a refused handshake would be lost for good.
    subscriber.on('ready', () => {
      subscriber.subscribe(this.#mailbox.cancelChannel).catch(this.#tell);
    });
    listen(subscriber, (cancelled, word) => {
      for (const [job, id] of this.#running) if (id === cancelled) job.abort(abortReason(word));
    });
    this.#poller = setInterval(() => void this.#poll(), POLL_INTERVAL);
  }

  close(ms = Infinity): Promise<void> {
    checkDuration(ms, 'The time limit');
    const stopTimer = startTimer(ms, () => {
      for (const job of this.#running.keys()) job.abort(abortReason('closed'));
    });
    return (this.#closing ??= this.#stop()).finally(stopTimer);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #process(queued: BullJob<unknown, void>): Promise<void> {
    const { maxPayloadBytes, maxRetention } = this.#settings;
    let { retention } = this.#settings;
    let serving: Promise<string> | string;
    try {
      const envelope = readEnvelope(queued.data);
      retention = Math.min(envelope.retention, maxRetention);
      serving = this.#serve(queued, this.#prepare(queued, envelope), envelope.deadline ?? Infinity);
    } catch (refusal) {
      serving = writeOutcome(fromThrown(refusal), maxPayloadBytes);
    }
    try {
      await this.#mailbox.reply(queued.id!, await serving, retention);
    } catch (error) {
      // BullMQ stores the message of what is thrown here.
      throw error instanceof bullmq.WaitingError ? error : this.#clients.withoutPassword(error);
    }
  }

  /** Throws what the call fails with, if the job cannot run. */
  #prepare({ id, stalledCounter }: BullJob<unknown, void>, envelope: Envelope): ServedJob {
    const { maxPayloadBytes, maxStalledCount, maxOutage } = this.#settings;
    const fn = findTask(this.#tasks, envelope.task);
    if (stalledCounter > maxStalledCount) {
      throw new InvocableError(
        'worker-crashed',
        `The job stalled ${stalledCounter} time(s): its server died, lost Redis, or was blocked ` +
          'for longer than lockDuration. Give serveQueue a WorkerPool for CPU work.',
      );
    }
    return new ServedJob(envelope, fn, readArguments(envelope, maxPayloadBytes), async (value) => {
      const text = writeReply('report', value, maxPayloadBytes);
      // In an outage reports would pile up, and nobody would be listening when they went out.
      if (this.#commands.status !== 'ready') return;
      await within(maxOutage, this.#mailbox.report(id!, text).catch(this.#tell));
    });
  }

  /** Runs a job unless it is cancelled, answered or out of time, and gives its reply. */
  async #serve(queued: BullJob<unknown, void>, job: ServedJob, deadline: number): Promise<string> {
    // Listed before Redis is asked, so that no cancellation falls between the two.
    this.#running.set(job, queued.id!);
    try {
      let left = 0;
      for (let questions = 0; questions < MAX_QUESTIONS; questions++) {
        const asked = performance.now();
        const { now, states } = await this.#mailbox.inspect([queued.id!]);
        if (isOver(states[0]!)) return DROPPED;
        // Nothing may be awaited between here and the start, or another task could block first.
        const age = performance.now() - asked;
        left = deadline - now - age;
        if (age < FRESH_ANSWER) break;
      }
      if (left <= 0) return DROPPED;
      if (!this.#closing && !job.ended) {
        void job.start(this.#settings.dispatcher, left);
        const outcome = await job.outcome;
        if (outcome) return writeOutcome(outcome, this.#settings.maxPayloadBytes);
      }
      if (job.turnedAway && !this.#closing) {
        // It would turn away every other job of the queue too.
        this.#tell(new Error("The server's dispatcher was closed, so the server closes too."));
        this.close().catch(this.#tell);
      }
      if (!this.#closing) return DROPPED;
      // If it was cancelled or ran out of time instead, the next server finds that.
      await queued.moveToWait(queued.token);
      throw new bullmq.WaitingError();
    } finally {
      this.#running.delete(job);
    }
  }

  async #poll(): Promise<void> {
    if (this.#polling || !this.#running.size) return;
    this.#polling = true;
    const running = [...this.#running];
    const found = await this.#mailbox.inspect(running.map(([, id]) => id)).catch(this.#tell);
    found?.states.forEach((state, i) => isOver(state) && running[i]![0].abort(abortReason(state)));
    this.#polling = false;
  }

  /** BullMQ's graceful close waits for Redis for ever, and cannot be cut short once it has begun. */
  async #stop(): Promise<void> {
    const paused = this.#worker.pause().catch(() => {});
    const started = [...this.#running.keys()].filter((job) => job.started);
    await Promise.all(started.map((job) => job.outcome));
    if (started.length || this.#commands.status === 'ready') {
      await within(this.#settings.maxOutage, paused);
    }
    this.#closed = true;
    clearInterval(this.#poller);
    await this.#worker.close(true);
    this.#clients.close();
  }

  readonly #tell = (trouble: unknown): undefined => {
    if (this.#closed) return;
    const error = this.#clients.withoutPassword(trouble);
    const now = Date.now();
    for (const [message, at] of this.#told) {
      if (now - at < REPEAT_INTERVAL) break;
      this.#told.delete(message);
    }
    if (this.#told.has(error.message)) return;
    this.#told.set(error.message, now);
    Promise.resolve(error)
      .then(this.#settings.onError)
      .catch((thrown) => console.error("invocables: serveQueue's onError threw.", thrown));
  };
}

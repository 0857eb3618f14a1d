import type { Redis } from 'ioredis';
import { checkDuration } from '../check-options.js';
import { InvocableError, isInvocableError } from '../errors.js';
import { fromThrown } from '../outcome.js';
import { startTimer } from '../primitives/timer.js';
import { findTask } from '../tasks/find-task.js';
import { abortReason } from './abort-reason.js';
import { backoff } from './backoff.js';
import { Batch } from './batch.js';
import { Clients } from './clients.js';
import { Directory } from './directory.js';
import { DROPPED, readArguments, readEnvelope, writeOutcome, writeReply } from './format.js';
import type { Envelope } from './format.js';
import { Intake, type Fate, type Taken } from './intake.js';
import { isOver, listen, Mailbox } from './mailbox.js';
import type { ServerSettings } from './queue-options.js';
import { Replies } from './replies.js';
import { ServedJob } from './served-job.js';
import { teller } from './troubles.js';
import { within } from './within.js';

/** How often a server looks for cancellations whose message it missed. */
const POLL_INTERVAL = 1_000;

/** An answer from Redis that took longer may have lain unread while a task blocked this thread. */
const FRESH_ANSWER = 100;

/** How often a server asks for a fresh answer, which a distant Redis can never give. */
const MAX_QUESTIONS = 3;

/** The longest that a server holds a job that only others can run. */
const MAX_HOLD = 250;

/** A job's reply, or else how it goes back to the queue. */
type Verdict = { readonly reply: string } | Exclude<Fate, 'answered'>;

/** Decides what becomes of each job, and runs it. A task's failure is a reply like any other. */
export class Server {
  readonly #tasks: object;
  readonly #settings: ServerSettings;
  readonly #clients: Clients;
  readonly #commands: Redis;
  readonly #mailbox: Mailbox;
  readonly #replies: Replies;
  readonly #directory: Directory;
  readonly #intake: Intake;
  /** With their ids in BullMQ. A job that lost its lock may be here twice. */
  readonly #running = new Map<ServedJob, string>();
  #closing: Promise<void> | undefined;

  /** Gives Redis's clock for a job that may still run, and `Infinity` for one that may not. */
  readonly #clock = new Batch(async (jobIds: string[]) => {
    const { now, states } = await this.#mailbox.inspect(jobIds);
    return states.map((state) => (isOver(state) ? Infinity : now));
  });

  constructor(tasks: object, settings: ServerSettings) {
    this.#tasks = tasks;
    this.#settings = settings;
    const tell = teller('serveQueue', settings.onError);
    const clients = (this.#clients = new Clients(settings, (error) => {
      this.#intake.locks.suspectStrays();
      tell(error);
    }));
    const commands = (this.#commands = clients.open());
    const mailbox = (this.#mailbox = new Mailbox(commands, settings.queue));
    this.#replies = new Replies(clients, commands, mailbox, settings.maxOutage);
    this.#intake = new Intake(settings, clients, commands, mailbox, (job) => this.#handle(job));
    this.#directory = new Directory(tasks, settings, clients, mailbox);
    // A server that may not write our keys could answer no job, so it takes none.
    void this.#directory.joined.then(() => {
      if (this.#closing) return;
      this.#intake.start();
      return this.#checkEviction();
    });

    const subscriber = clients.open();
    clients.subscribe(subscriber, mailbox.cancelChannel);
    listen(subscriber, (cancelled, word) => {
      for (const [job, id] of this.#running) if (id === cancelled) job.abort(abortReason(word));
    });
    clients.repeat(POLL_INTERVAL, () => this.#abortCancelled());
  }

  close(ms = Infinity): Promise<void> {
    checkDuration(ms, 'The time limit');
    const stopTimer = startTimer(ms, () => {
      for (const job of this.#running.keys()) job.abort(abortReason('closed'));
    });
    return (this.#closing ??= this.#stop()).finally(stopTimer);
  }

  /** @internal With this, Vue makes no proxy of it, which could not read private fields. */
  get [Symbol.toStringTag](): string {
    return 'QueueServer';
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #handle(taken: Taken): Promise<Fate> {
    const { maxPayloadBytes, maxRetention } = this.#settings;
    let envelope: Envelope | undefined;
    let deciding: Promise<Verdict> | Verdict;
    try {
      envelope = readEnvelope(taken.text);
      deciding = this.#serve(taken, this.#prepare(taken, envelope), envelope);
    } catch (refusal) {
      deciding = { reply: writeOutcome(fromThrown(refusal), maxPayloadBytes) };
      if (envelope && isInvocableError(refusal, 'unknown-task')) {
        deciding = this.#passOn(taken, envelope, deciding);
      }
    }
    const verdict = await Promise.resolve(deciding).catch(async (refusal): Promise<Verdict> => {
      // Redis would not say whether the job may start. It may tell another server.
      this.#clients.tell(refusal);
      await this.#clients.pause(backoff(taken.takes + 2));
      return 'put-back';
    });
    if (typeof verdict === 'string') return verdict;
    const retention = Math.min(envelope?.retention ?? this.#settings.retention, maxRetention);
    const reply = { jobId: taken.id, token: taken.token, text: verdict.reply, retention };
    await this.#replies.store(reply, envelope?.args.length ?? 0);
    return 'answered';
  }

  /** Throws what the call fails with, if the job cannot run here. */
  #prepare({ id, stalls }: Taken, envelope: Envelope): ServedJob {
    const { maxPayloadBytes, maxStalledCount } = this.#settings;
    const fn = findTask(this.#tasks, envelope.task);
    if (stalls > maxStalledCount) {
      throw new InvocableError(
        'worker-crashed',
        `The job stalled ${stalls} time(s): its server died, lost Redis, or was blocked ` +
          'for longer than lockDuration. Give serveQueue a WorkerPool for CPU work.',
      );
    }
    const publish = this.#replies.reporter(id);
    return new ServedJob(envelope, fn, readArguments(envelope, maxPayloadBytes), (value) =>
      publish(writeReply('report', value, maxPayloadBytes)),
    );
  }

  /** Runs a job unless it is cancelled, answered or out of time. */
  async #serve({ id }: Taken, job: ServedJob, envelope: Envelope): Promise<Verdict> {
    const { dispatcher, maxPayloadBytes } = this.#settings;
    // Listed before Redis is asked, so that no cancellation falls between the two.
    this.#running.set(job, id);
    try {
      let left = 0;
      for (let questions = 0; questions < MAX_QUESTIONS; questions++) {
        const asked = performance.now();
        left = await this.#timeLeft(id, envelope);
        if (left <= 0) break;
        // Nothing may be awaited between here and the start, or another task could block first.
        const age = performance.now() - asked;
        left -= age;
        if (age < FRESH_ANSWER) break;
      }
      if (left <= 0) return { reply: DROPPED };
      if (!this.#closing && !job.ended) {
        void job.start(dispatcher, left);
        const outcome = await job.outcome;
        if (outcome) return { reply: writeOutcome(outcome, maxPayloadBytes, envelope.dropsValue) };
      }
      if (job.turnedAway && !this.#closing) {
        // It would turn away every other job of the queue too.
        const { tell } = this.#clients;
        tell(new Error("The server's dispatcher was closed, so the server closes too."));
        this.close().catch(tell);
      }
      // If it was cancelled or ran out of time instead, the next server finds that.
      return this.#closing ? 'put-back' : { reply: DROPPED };
    } finally {
      this.#running.delete(job);
    }
  }

  /** Leaves a job of a task that this server lacks to the others, if any of them has it. */
  async #passOn({ id, takes }: Taken, envelope: Envelope, refusal: Verdict): Promise<Verdict> {
    if ((await this.#timeLeft(id, envelope)) <= 0) return { reply: DROPPED };
    if (!(await this.#directory.mayBeServed(envelope.task))) return refusal;
    // It has come round again, so the others are busy.
    if (takes > 1) await this.#clients.pause(backoff(takes - 2, MAX_HOLD));
    return 'passed-on';
  }

  /** The milliseconds that a job has to run in. One that is cancelled or answered has none. */
  async #timeLeft(jobId: string, { deadline }: Envelope): Promise<number> {
    const now = await this.#clock.add(jobId);
    return now === Infinity ? 0 : (deadline ?? Infinity) - now;
  }

  async #abortCancelled(): Promise<void> {
    const running = [...this.#running];
    if (!running.length) return;
    const { states } = await this.#mailbox.inspect(running.map(([, id]) => id));
    states.forEach((state, i) => isOver(state) && running[i]![0].abort(abortReason(state)));
  }

  async #checkEviction(): Promise<void> {
    // A user may well lack the right to ask.
    const info = await this.#commands.info('memory').catch(() => '');
    const policy = /^maxmemory_policy:(\S+)/m.exec(info)?.[1] ?? 'noeviction';
    if (policy === 'noeviction') return;
    this.#clients.tell(
      new Error(`Redis's maxmemory-policy is ${policy}, which can delete jobs. Set noeviction.`),
    );
  }

  async #stop(): Promise<void> {
    const stopped = Promise.all([this.#intake.stop(), this.#directory.leave()]);
    const started = [...this.#running.keys()].filter((job) => job.started);
    await Promise.all(started.map((job) => job.outcome));
    if (started.length || this.#commands.status === 'ready') {
      await within(this.#settings.maxOutage, stopped);
    }
    await this.#intake.close();
    this.#clients.close();
  }
}

import type { Redis } from 'ioredis';
import { checkDuration } from '../../check-options.js';
import { isInvocableError } from '../../errors.js';
import { startTimer } from '../../primitives/timer.js';
import { abortReason } from '../protocol/abort-reason.js';
import { backoff } from '../redis/backoff.js';
import { Batch } from '../redis/batcher.js';
import { Clients } from '../redis/redis-clients.js';
import { Directory } from './task-registry.js';
import { DROPPED } from '../protocol/messages.js';
import { Intake, type Fate, type Taken } from './fetch-loop.js';
import { isOver, listen, Mailbox } from '../adapter/job-store.js';
import { readOrder, type Order } from './decoded-job.js';
import type { ServerSettings } from '../options/queue-options.js';
import { Replies } from './reply-sender.js';
import { ServedCall } from './served-call.js';
import { teller } from '../redis/error-reporter.js';
import { within } from '../../primitives/wait-at-most.js';

/** How often a server looks for cancellations whose message it missed. */
const POLL_INTERVAL = 1_000;

/** The longest that a server holds a job that only others can run, or have room for. */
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
  readonly #running = new Map<ServedCall, string>();
  #closing: Promise<void> | undefined;

  /** Gives a job's state, and Redis's clock. */
  readonly #questions = new Batch(async (jobIds: string[]) => {
    const { now, states } = await this.#mailbox.inspect(jobIds);
    return states.map((state) => ({ state, now }));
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
      for (const [call, id] of this.#running) if (id === cancelled) call.abort(abortReason(word));
    });
    clients.repeat(POLL_INTERVAL, () => this.#abortCancelled());
  }

  close(ms = Infinity): Promise<void> {
    checkDuration(ms, 'The time limit');
    const stopTimer = startTimer(ms, () => {
      for (const call of this.#running.keys()) call.abort(abortReason('closed'));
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
    const order = readOrder(taken, this.#tasks, this.#settings);
    const call: ServedCall = new ServedCall(order, this.#settings, {
      publish: this.#replies.reporter(taken.id),
      recheck: () => this.#ask(taken.id, call).catch(this.#clients.tell),
    });
    // Listed before Redis is asked, so that no cancellation falls between the two.
    this.#running.set(call, taken.id);
    const verdict = await this.#serve(taken, order, call);
    this.#running.delete(call);

    let seen = typeof verdict === 'string';
    try {
      if (typeof verdict === 'string') return verdict;
      const retention = Math.min(order.envelope.retention, this.#settings.maxRetention);
      const reply = { job: taken, text: verdict.reply, retention };
      seen = await this.#replies.store(reply, order.envelope.args.length);
      return 'answered';
    } finally {
      await call.answered(seen);
    }
  }

  /** Runs a job unless it is cancelled or answered, or is better left to another server. */
  async #serve({ id, takes }: Taken, order: Order, call: ServedCall): Promise<Verdict> {
    const { task, deadline } = order.envelope;
    const askedAt = performance.now();
    const now = await this.#ask(id, call).catch(this.#clients.tell);
    if (now === undefined) {
      // Redis would not say whether the job may start. It may tell another server.
      await this.#clients.pause(backoff(takes + 2));
      return 'put-back';
    }
    const left = (deadline ?? Infinity) - now;
    const lacksTask = isInvocableError(order.refusal, 'unknown-task') && left > 0 && !call.ended;
    if (lacksTask && (await this.#directory.mayBeServed(task)))
      return this.#hold(takes, 'passed-on');

    const ending = await call.run(left, askedAt);
    if (typeof ending === 'object') return ending;
    if (ending === 'full') {
      void call.answered(true);
      return this.#hold(takes, 'put-back');
    }
    if (ending === 'closed' && !this.#closing) {
      // It would turn away every other job of the queue too.
      const { tell } = this.#clients;
      tell(new Error("The server's context or dispatcher was closed, so the server closes too."));
      this.close().catch(tell);
    }
    // If it was cancelled or ran out of time instead, the next server finds that.
    return this.#closing ? 'put-back' : { reply: DROPPED };
  }

  /** A job that has come round again shows that the other servers are busy. */
  async #hold(takes: number, verdict: Verdict): Promise<Verdict> {
    if (takes > 1) await this.#clients.pause(backoff(takes - 2, MAX_HOLD));
    return verdict;
  }

  /** Aborts the call of a job that is cancelled or answered, and gives Redis's clock. */
  async #ask(jobId: string, call: ServedCall): Promise<number> {
    const { state, now } = await this.#questions.add(jobId);
    if (isOver(state)) call.abort(abortReason(state));
    else if (this.#closing && !call.started) call.abort(abortReason('closed'));
    return now;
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
    const calls = [...this.#running.keys()];
    const started = calls.filter((call) => call.started);
    for (const call of calls) if (!call.started) call.abort(abortReason('closed'));
    await Promise.all(started.map((call) => call.whenEnded()));
    if (started.length || this.#commands.status === 'ready') {
      await within(this.#settings.maxOutage, stopped);
    }
    await this.#intake.close();
    this.#clients.close();
  }
}

/// <reference lib="esnext.disposable" preserve="true" />
import { AsyncResource } from 'node:async_hooks';
import { newCallId } from '../job/call-id.js';
import { InvocableError } from '../errors.js';
import type { Dispatcher, Job } from '../job/dispatcher.js';
import { reasonWord } from './abort-reason.js';
import { readReply } from './format.js';
import { Link } from './link.js';
import { jobIdOf } from './mailbox.js';
import { Outbox } from './outbox.js';
import { createQueueSettings, type QueueOptions, type QueueSettings } from './queue-options.js';
import { Ticket } from './ticket.js';
import { teller } from './troubles.js';

/** How many jobs one poll asks about, so that a long queue costs Redis no more than a short one. */
const POLL_SIZE = 500;

/** A shorter reply takes hardly more memory than the marker that would replace it. */
const WORTH_SHRINKING = 128;

/**
 * Sends named tasks through BullMQ to the processes that run `serveQueue`. It connects at its first
 * call, and keeps the process alive only while a call waits.
 *
 * Delivery is at least once: a job whose server dies runs again. The handlers still run once.
 *
 * @example
 * ```ts
 * const tasks = remoteTasks<{ add(a: number, b: number): number }>();
 * const dispatcher = new QueueDispatcher({ queue: 'sums', connection: 'redis://127.0.0.1:6379' });
 * const context = new AsyncContext({ dispatcher });
 * await AsyncFunction.start({ main: new InvocableFunction2(tasks.add, 1, 2), context });
 * ```
 */
export class QueueDispatcher implements Dispatcher {
  /** What hooks see as `call.dispatcher`. */
  readonly name: string = 'queue';
  readonly #settings: QueueSettings;
  readonly #caller = newCallId();
  // Sockets keep the AsyncLocalStorage store that they were made in, which must not be a call's.
  readonly #home = new AsyncResource('QueueDispatcher');
  readonly #waiting = new Map<string, Ticket>();
  /** The cancellations that Redis has not yet taken, by job. They outlast a link. */
  readonly #withdrawals = new Map<string, string>();
  readonly #tell: (error: Error) => void;
  /** Without an `onError`, a trouble is logged only once it is clear that no call will get it. */
  #unlogged: Error | undefined;
  #serial = 0;
  #link: Link | undefined;
  #outbox: Outbox | undefined;
  /** The link on which a poll is under way. */
  #polling: Link | undefined;
  #unpolled: Iterator<Ticket, undefined> | undefined;
  #closed: Promise<void> | undefined;
  /** Set once no more calls are taken. It resolves `close`. */
  #closing: (() => void) | undefined;

  /** Makes a dispatcher. A wrong option throws a `TypeError` or `RangeError` that names it. */
  constructor(options: QueueOptions) {
    this.#settings = createQueueSettings(options, 'QueueDispatcher');
    const { queue, onError } = this.#settings;
    const log = ({ message }: Error): void =>
      console.error(`invocables: calling "${queue}": ${message}`);
    this.#tell = teller('QueueDispatcher', onError ?? log);
  }

  /** Takes one attempt. The context calls this. */
  dispatch(job: Job): void {
    if (this.#closing) return job.reject(closedError());
    let ticket: Ticket;
    try {
      ticket = new Ticket(job, this.#settings, jobIdOf(this.#caller, ++this.#serial));
    } catch (refusal) {
      return job.reject(refusal);
    }
    job.onAbort = (reason) => this.#cancel(ticket, reason);
    this.#waiting.set(ticket.id, ticket);
    this.#connect().hold(true);
    this.#outbox!.add(ticket);
  }

  /**
   * Fails new and waiting calls with `closed`, and disconnects. The jobs of waiting calls stay in
   * Redis and still run: those on their way are delivered first, for `maxOutage` at most.
   */
  close(): Promise<void> {
    return (this.#closed ??= new Promise((resolve) => {
      // A call that was started just before this arrives a microtask later, and is let in.
      queueMicrotask(() => {
        this.#closing = resolve;
        if (this.#link) this.#closeIfFlushed();
        else this.#disconnect();
      });
    }));
  }

  /** @internal With this, Vue makes no proxy of it, which could not read private fields. */
  get [Symbol.toStringTag](): string {
    return 'QueueDispatcher';
  }

  /** `close()`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #connect(): Link {
    if (this.#link) return this.#link;
    const link = (this.#link = this.#home.runInAsyncScope(
      () =>
        new Link(this.#settings, this.#caller, {
          ready: () => this.#resume(),
          message: (jobId, text) => this.#receive(jobId, text),
          tick: () => void this.#poll(),
          flushed: () => this.#closeIfFlushed(),
          trouble: (error) =>
            this.#settings.onError ? this.#tell(error) : (this.#unlogged = error),
          lost: (cause) => this.#disconnect(cause),
        }),
    ));
    this.#outbox = new Outbox(link, this.#settings.maxOutage, {
      taken: (ticket) => this.#taken(ticket),
      refused: (ticket, cause) => this.#fail(ticket, 'Redis refused the job', cause),
    });
    for (const [jobId, word] of this.#withdrawals) this.#sendWithdrawal(link, jobId, word);
    return link;
  }

  #resume(): void {
    this.#logTrouble();
    // The oldest jobs are the likeliest to have finished unheard.
    this.#unpolled = undefined;
    void this.#outbox!.flush();
    if (this.#waiting.size) void this.#poll();
  }

  #taken(ticket: Ticket): void {
    this.#logTrouble();
    // Its cancellation may have overtaken it.
    if (ticket.cancelled) this.#withdraw(ticket.id, ticket.cancelled);
    this.#closeIfFlushed();
  }

  #logTrouble(): void {
    if (this.#unlogged) this.#tell(this.#unlogged);
    this.#unlogged = undefined;
  }

  #receive(jobId: string, text: string): void {
    const ticket = this.#waiting.get(jobId);
    if (!ticket) return;
    if (!text) return void this.#fetch(ticket);
    const { job } = ticket;
    const reply = readReply(text, this.#settings.maxPayloadBytes, job.dropsValue);
    if (reply.kind === 'report') return void job.report(reply.value);
    if (reply.kind === 'outcome') {
      if (text.length > WORTH_SHRINKING) this.#link!.acknowledge(jobId);
      this.#forget(ticket);
      job.resolve(reply.outcome);
    } else if (reply.kind === 'unreadable') {
      // If that was a report, the task is still running.
      this.#cancel(ticket, reply.error);
      job.reject(reply.error);
    } else if (ticket.deadline < job.deadline) {
      // The job ran out of an earlier attempt's time, and this attempt has more.
      this.#forget(ticket);
      this.dispatch(job);
    } else if (job.deadline - Date.now() > this.#settings.maxOutage) {
      this.#fail(ticket, 'The job was cancelled in Redis');
    }
    // Otherwise the call's own timer is about to end it.
  }

  /** Reads a stored reply. Resolves `false` if there is none, and if Redis fails a poll tries again. */
  async #fetch(ticket: Ticket): Promise<boolean> {
    const text = await this.#link?.read(ticket.id).catch(() => undefined);
    if (text) this.#receive(ticket.id, text);
    return text !== null;
  }

  /** Sends a job again if a failover or a restart lost it. One that somebody removed stays so. */
  #missing(link: Link, ticket: Ticket): void {
    const { seen } = ticket;
    if (!seen || this.#waiting.get(ticket.id) !== ticket) return;
    const { at, connection } = link.now();
    if (connection !== seen.connection && at - seen.at < this.#settings.retention) {
      this.#outbox!.add(ticket);
    } else {
      this.#fail(ticket, 'The job was removed from Redis, or its result was past its retention');
    }
  }

  /** Finds the replies whose message was missed, and the jobs that will never have one. */
  async #poll(): Promise<void> {
    const link = this.#link!;
    // An answer would count as a sign of life, and `close` could wait for ever for a refused write.
    if (this.#polling === link || this.#closing) return;
    this.#polling = link;
    try {
      const tickets = this.#nextToPoll();
      const states = await link.inspect(tickets.map(({ id }) => id));
      const now = link.now();
      const done: Ticket[] = [];
      tickets.forEach((ticket, i) =>
        states[i] === 'queued' ? (ticket.seen = now) : done.push(ticket),
      );
      // Reports come over the other connection, and must not be overtaken by their result.
      if (done.length) await link.catchUp();
      await Promise.all(
        done.map(async (ticket) => {
          if (!ticket.job.ended && !(await this.#fetch(ticket))) this.#missing(link, ticket);
        }),
      );
    } catch {
      // The link gives up if this goes on.
    } finally {
      if (this.#polling === link) this.#polling = undefined;
    }
  }

  #nextToPoll(): Ticket[] {
    const unpolled = (this.#unpolled ??= this.#waiting.values());
    const tickets: Ticket[] = [];
    for (let seen = 0; seen < POLL_SIZE && this.#unpolled; seen++) {
      const ticket = unpolled.next().value;
      if (!ticket) this.#unpolled = undefined;
      else if (ticket.seen) tickets.push(ticket);
    }
    return tickets;
  }

  #cancel(ticket: Ticket, reason: Error): void {
    ticket.cancelled = reason;
    if (ticket.mayHaveRun) this.#withdraw(ticket.id, reason);
    this.#forget(ticket);
  }

  readonly #withdraw = (jobId: string, reason: Error): void => {
    const link = this.#closing ? this.#link : this.#connect();
    if (link) this.#sendWithdrawal(link, jobId, reasonWord(reason));
  };

  #sendWithdrawal(link: Link, jobId: string, word: string): void {
    this.#withdrawals.set(jobId, word);
    link.withdraw(jobId, word).then(
      () => this.#withdrawals.delete(jobId),
      () => {},
    );
  }

  #forget(ticket: Ticket): void {
    this.#waiting.delete(ticket.id);
    this.#outbox?.delete(ticket);
    this.#closeIfFlushed();
    if (this.#waiting.size) return;
    this.#unpolled = undefined;
    this.#link?.hold(false);
  }

  #fail(ticket: Ticket, what: string, cause?: Error): void {
    if (this.#waiting.get(ticket.id) !== ticket) return;
    this.#forget(ticket);
    const { job, mayHaveRun } = ticket;
    if (cause) this.#unlogged = undefined;
    if (this.#closing) return job.reject(closedError(ticket, cause));
    if (mayHaveRun) ticket.keepForRetry(this.#withdraw);
    const message =
      `${what}${cause ? ` (${cause.message})` : ''}. The task ` +
      `${mayHaveRun ? 'may have run, or may still' : 'did not run'}. Check Redis, or set retry.`;
    const error = new InvocableError('remote-unavailable', message, cause && { cause });
    job.reject(Object.assign(error, { mayHaveRun }));
  }

  #closeIfFlushed(): void {
    if (this.#closing && !this.#outbox?.size && this.#link?.writes === 0) this.#disconnect();
  }

  #disconnect(cause?: Error): void {
    this.#link?.close();
    this.#link = this.#outbox = undefined;
    for (const ticket of this.#waiting.values()) this.#fail(ticket, 'Redis is unreachable', cause);
    this.#closing?.();
  }
}

function closedError(ticket?: Ticket, cause?: Error): InvocableError {
  let message = 'The QueueDispatcher is closed, and the job was not sent. Use an open one.';
  if (ticket?.seen) {
    message =
      'The QueueDispatcher was closed. The job stays in Redis. To get its result, close later.';
  } else if (ticket?.mayHaveRun) {
    message = 'The QueueDispatcher was closed before Redis took the job, which may never run.';
  }
  return new InvocableError('closed', message, cause && { cause });
}

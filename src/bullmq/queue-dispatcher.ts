/// <reference lib="esnext.disposable" preserve="true" />
import { AsyncResource } from 'node:async_hooks';
import { newCallId } from '../context/call-id.js';
import { InvocableError } from '../errors.js';
import type { Dispatcher, Job } from '../dispatchers/dispatcher.js';
import { reasonWord } from './abort-reason.js';
import { readReply } from './format.js';
import { Link } from './link.js';
import { jobIdOf } from './mailbox.js';
import { createQueueSettings, type QueueOptions, type QueueSettings } from './queue-options.js';
import { Ticket } from './ticket.js';

/** How many jobs one poll asks about, so that a long queue costs Redis no more than a short one. */
const POLL_SIZE = 500;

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
  readonly #unsent = new Set<Ticket>();
  #serial = 0;
  #link: Link | undefined;
  /** The link on which a poll is under way. */
  #polling: Link | undefined;
  #unpolled: Iterator<Ticket, undefined> | undefined;
  #closed: Promise<void> | undefined;
  /** Set once no more calls are taken. It resolves `close`. */
  #closing: (() => void) | undefined;

  /** Makes a dispatcher. A wrong option throws a `TypeError` or `RangeError` that names it. */
  constructor(options: QueueOptions) {
    this.#settings = createQueueSettings(options, 'QueueDispatcher');
  }

  /** Takes one attempt. The context calls this. */
  dispatch(job: Job): void {
    if (this.#closing) return job.reject(closedError(false));
    let ticket: Ticket;
    try {
      ticket = new Ticket(job, this.#settings, jobIdOf(this.#caller, ++this.#serial));
    } catch (refusal) {
      return job.reject(refusal);
    }
    job.onAbort = (reason) => this.#cancel(ticket, reason);
    this.#waiting.set(ticket.id, ticket);
    const link = this.#connect();
    link.hold(true);
    this.#unsent.add(ticket);
    if (link.ready) void this.#send(link, ticket);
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

  /** `close()`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #connect(): Link {
    return (this.#link ??= this.#home.runInAsyncScope(
      () =>
        new Link(this.#settings, this.#caller, {
          ready: () => this.#sendUnsent(),
          message: (jobId, text) => this.#receive(jobId, text),
          tick: () => void this.#poll(),
          flushed: () => this.#closeIfFlushed(),
          lost: (cause) => this.#disconnect(cause),
        }),
    ));
  }

  #sendUnsent(): void {
    // The oldest jobs are the likeliest to have finished unheard.
    this.#unpolled = undefined;
    for (const ticket of this.#unsent) void this.#send(this.#link!, ticket);
  }

  async #send(link: Link, ticket: Ticket): Promise<void> {
    try {
      // A job that has finished is no longer in the queue, so BullMQ would take its id again.
      const known = ticket.mayHaveRun && (await link.inspect([ticket.id]))[0] !== 'gone';
      if (!this.#unsent.delete(ticket)) return;
      ticket.mayHaveRun = true;
      if (known) this.#closeIfFlushed();
      else await link.add(ticket.id, ticket.envelope, ticket.deadline);
      ticket.queued = true;
    } catch (cause) {
      this.#fail(ticket, 'Redis refused the job', cause as Error);
    }
  }

  #receive(jobId: string, text: string): void {
    const ticket = this.#waiting.get(jobId);
    if (!ticket) return;
    if (!text) return void this.#fetch(ticket);
    const reply = readReply(text, this.#settings.maxPayloadBytes);
    const { job } = ticket;
    if (reply.kind === 'report') return void job.report(reply.value);
    if (reply.kind === 'outcome') {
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

  async #fetch(ticket: Ticket): Promise<void> {
    // If this fails, a later poll tries again.
    const text = await this.#link?.read(ticket.id).catch(() => undefined);
    if (text) this.#receive(ticket.id, text);
    else if (text !== undefined) {
      this.#fail(ticket, 'The job was removed from Redis, or its result was past its retention');
    }
  }

  /** Finds the replies whose message was missed, and the jobs that will never have one. */
  async #poll(): Promise<void> {
    const link = this.#link!;
    if (this.#polling === link) return;
    this.#polling = link;
    try {
      const tickets = this.#nextToPoll();
      const states = await link.inspect(tickets.map(({ id }) => id));
      const done = tickets.filter((_, i) => states[i] !== 'queued');
      // Reports come over the other connection, and must not be overtaken by their result.
      if (done.length) await link.catchUp();
      await Promise.all(done.filter(({ job }) => !job.ended).map((ticket) => this.#fetch(ticket)));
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
      else if (ticket.queued) tickets.push(ticket);
    }
    return tickets;
  }

  #cancel(ticket: Ticket, reason: Error): void {
    if (ticket.mayHaveRun) this.#withdraw(ticket.id, reason);
    this.#forget(ticket);
  }

  readonly #withdraw = (jobId: string, reason: Error): void => {
    const link = this.#closing ? this.#link : this.#connect();
    link?.cancel(jobId, reasonWord(reason));
  };

  #forget(ticket: Ticket): void {
    this.#waiting.delete(ticket.id);
    this.#unsent.delete(ticket);
    this.#closeIfFlushed();
    if (this.#waiting.size) return;
    this.#unpolled = undefined;
    this.#link?.hold(false);
  }

  #fail(ticket: Ticket, what: string, cause?: Error): void {
    if (this.#waiting.get(ticket.id) !== ticket) return;
    this.#forget(ticket);
    const { job, mayHaveRun } = ticket;
    if (this.#closing) return job.reject(closedError(mayHaveRun));
    if (mayHaveRun) ticket.keepForRetry(this.#withdraw);
    const message =
      `${what}${cause ? ` (${cause.message})` : ''}. The task ` +
      `${mayHaveRun ? 'may have run, or may still' : 'did not run'}. Check Redis, or set retry.`;
    const error = new InvocableError('remote-unavailable', message, cause && { cause });
    job.reject(Object.assign(error, { mayHaveRun }));
  }

  #closeIfFlushed(): void {
    if (this.#closing && !this.#unsent.size && this.#link?.writes === 0) this.#disconnect();
  }

  #disconnect(cause?: Error): void {
    this.#link?.close();
    this.#link = undefined;
    for (const ticket of this.#waiting.values()) this.#fail(ticket, 'Redis is unreachable', cause);
    this.#closing?.();
  }
}

function closedError(sent: boolean): InvocableError {
  return new InvocableError(
    'closed',
    sent
      ? 'The QueueDispatcher was closed. The job stays in Redis. To get its result, close later.'
      : 'The QueueDispatcher is closed, and the job was not sent. Use an open one.',
  );
}

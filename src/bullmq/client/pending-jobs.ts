import { InvocableError } from '../../errors.js';
import type { Job } from '../../job/dispatcher.js';
import { reasonWord } from '../protocol/abort-reason.js';
import { Caller } from './connector.js';
import { readReply } from '../protocol/messages.js';
import type { Link } from './queue-connection.js';
import { jobIdOf } from '../adapter/job-store.js';
import { Outbox } from './outbox.js';
import type { QueueSettings } from '../options/queue-options.js';
import { Rota } from './poll-cursor.js';
import { Ticket } from './sent-job.js';
import { ticketSender } from './job-sender.js';
import { unavailable } from './unavailable-error.js';

/** A shorter reply takes hardly more memory than the marker that would replace it. */
const WORTH_SHRINKING = 128;

/** The calls that a dispatcher is given: each sends a job, and waits for its reply. */
export class Calls {
  readonly #settings: QueueSettings;
  readonly #caller: Caller;
  readonly #waiting = new Map<string, Ticket>();
  readonly #toPoll = new Rota(this.#waiting);
  /** The cancellations that Redis has not yet taken, by job. They outlast a link. */
  readonly #withdrawals = new Map<string, string>();
  #serial = 0;
  #link: Link | undefined;
  #outbox: Outbox<Ticket> | undefined;
  /** Set once no more calls are taken. It resolves `close`. */
  #closing: (() => void) | undefined;

  constructor(settings: QueueSettings) {
    this.#settings = settings;
    this.#caller = new Caller(settings);
  }

  dispatch(job: Job): void {
    if (this.#closing) return job.reject(closedError());
    let ticket: Ticket;
    try {
      ticket = new Ticket(job, this.#settings, jobIdOf(this.#caller.id, ++this.#serial));
    } catch (refusal) {
      return job.reject(refusal);
    }
    job.onAbort = (reason) => this.#cancel(ticket, reason);
    this.#waiting.set(ticket.id, ticket);
    this.#connect().hold(true);
    this.#outbox!.add(ticket);
  }

  /** Delivers the jobs that are on their way, and then fails the calls that wait. */
  close(): Promise<void> {
    return new Promise((resolve) => {
      this.#closing = resolve;
      if (this.#link) this.#closeIfFlushed();
      else this.#disconnect();
    });
  }

  #connect(): Link {
    if (this.#link) return this.#link;
    const link = (this.#link = this.#caller.connect({
      ready: () => this.#resume(),
      message: (jobId, text) => this.#receive(jobId, text),
      tick: () => this.#poll(),
      flushed: () => this.#closeIfFlushed(),
      lost: (cause) => this.#disconnect(cause),
    }));
    this.#outbox = new Outbox(link, this.#settings.maxOutage, {
      ...ticketSender(link),
      taken: (ticket) => this.#taken(ticket),
      refused: (ticket, cause) => this.#fail(ticket, 'Redis refused the job', cause),
    });
    for (const [jobId, word] of this.#withdrawals) this.#sendWithdrawal(link, jobId, word);
    return link;
  }

  #resume(): void {
    this.#caller.logTrouble();
    // The oldest jobs are the likeliest to have finished unheard.
    this.#toPoll.rewind();
    void this.#outbox!.flush();
    if (this.#waiting.size) this.#poll();
  }

  #taken(ticket: Ticket): void {
    this.#caller.logTrouble();
    // Its cancellation may have overtaken it.
    if (ticket.cancelled) this.#withdraw(ticket.id, ticket.cancelled);
    this.#closeIfFlushed();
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
      ticket.seen = undefined;
      this.#outbox!.add(ticket);
    } else {
      this.#fail(ticket, 'The job was removed from Redis, or its result was past its retention');
    }
  }

  #poll(): void {
    const link = this.#link!;
    // An answer would count as a sign of life, and `close` could wait for ever for a refused write.
    if (!this.#closing) void link.poll(() => this.#findMissed(link));
  }

  /** Finds the replies whose message was missed, and the jobs that will never have one. */
  async #findMissed(link: Link): Promise<void> {
    const tickets = this.#toPoll.next().filter(({ seen }) => seen);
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
    this.#toPoll.rewind();
    this.#link?.hold(false);
  }

  #fail(ticket: Ticket, what: string, cause?: Error): void {
    if (this.#waiting.get(ticket.id) !== ticket) return;
    this.#forget(ticket);
    const { job, mayHaveRun } = ticket;
    if (cause) this.#caller.dropTrouble();
    if (this.#closing) return job.reject(closedError(ticket, cause));
    if (mayHaveRun) ticket.keepForRetry(this.#withdraw);
    const more = `The task ${mayHaveRun ? 'may have run, or may still' : 'did not run'}. `;
    job.reject(unavailable(what, mayHaveRun, cause, more));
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

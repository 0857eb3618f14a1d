import { InvocableError } from '../../../errors.js';
import type { CallInfo } from '../../../job/call-info.js';
import { Attachment } from './attach-request.js';
import { Caller } from '../connector.js';
import type { Errand } from './requests.js';
import type { Clock, Link } from '../queue-connection.js';
import { Outbox } from '../outbox.js';
import type { QueueSettings } from '../../options/queue-options.js';
import { Rota } from '../poll-cursor.js';
import { unavailable } from '../unavailable-error.js';

/** The errands that are under way for one job. */
interface File {
  readonly submits: Set<Errand>;
  /** These wait for the submissions, so that they find the job. */
  readonly held: Set<Errand>;
  readonly attachments: Set<Attachment>;
}

/** The calls of `submit` whose job was sent, by this attempt or an earlier one. */
const sent = new WeakSet<CallInfo>();

/** Runs the errands for submitted jobs, on a link of its own. */
export class Desk {
  readonly #settings: QueueSettings;
  readonly #caller: Caller;
  readonly #errands = new Set<Errand>();
  readonly #files = new Map<string, File>();
  readonly #attachments = new Set<Attachment>();
  readonly #toPoll = new Rota(this.#attachments);
  /** One for each kind, since a Redis that refuses one kind may take the others. */
  readonly #outboxes = new Map<Errand['kind'], Outbox<Errand>>();
  #link: Link | undefined;
  /** Set once no more errands are taken. It resolves `close`. */
  #closing: (() => void) | undefined;

  constructor(settings: QueueSettings) {
    this.#settings = settings;
    this.#caller = new Caller(settings);
  }

  add(errand: Errand): void {
    const { job, jobId } = errand;
    if (this.#closing) return job.reject(closedError());
    job.onAbort = () => this.#forget(errand);
    this.#errands.add(errand);
    this.#connect().hold(true);

    let file = this.#files.get(jobId);
    file ??= { submits: new Set(), held: new Set(), attachments: new Set() };
    this.#files.set(jobId, file);
    if (errand instanceof Attachment) {
      errand.onEnd = () => this.#forget(errand);
      file.attachments.add(errand);
      this.#attachments.add(errand);
    }
    if (errand.kind === 'submit') file.submits.add(errand);
    else if (file.submits.size) return void file.held.add(errand);
    this.#post(errand);
  }

  /** Fails the attachments, and lets the other errands finish. */
  close(): Promise<void> {
    return new Promise((resolve) => {
      this.#closing = resolve;
      for (const attachment of this.#attachments) this.#fail(attachment, '');
      if (!this.#errands.size) this.#disconnect();
    });
  }

  #connect(): Link {
    const link: Link = (this.#link ??= this.#caller.connect({
      ready: () => this.#resume(),
      message: (jobId, text) => {
        for (const each of this.#files.get(jobId)?.attachments ?? []) each.hear(text, link);
      },
      tick: () => void link.poll(() => this.#findMissed(link)),
      flushed() {},
      lost: (cause) => this.#disconnect(cause),
    }));
    return link;
  }

  #post(errand: Errand): void {
    const outbox = this.#outboxes.get(errand.kind) ?? this.#openOutbox(this.#link!);
    this.#outboxes.set(errand.kind, outbox);
    outbox.add(errand);
  }

  #openOutbox(link: Link): Outbox<Errand> {
    let clock: Clock | undefined;
    const readClock = async (): Promise<unknown> => (clock = await link.clock());
    return new Outbox<Errand>(link, this.#settings.maxOutage, {
      sizeOf: ({ size = 0 }) => size,
      prepare: (errands) => (errands.some((each) => each.needsClock) ? readClock() : undefined),
      send(errand) {
        if (errand.kind === 'submit') sent.add(errand.job.call);
        return errand.send(link, clock);
      },
      taken: (errand) => {
        this.#caller.logTrouble();
        if (errand.job.ended) this.#forget(errand);
      },
      refused: (errand, cause) => this.#fail(errand, `Redis refused this ${errand.kind}`, cause),
    });
  }

  #resume(): void {
    this.#caller.logTrouble();
    for (const attachment of this.#attachments) if (attachment.seen) this.#post(attachment);
    for (const outbox of this.#outboxes.values()) void outbox.flush();
  }

  /** Finds the replies whose message was missed, and the jobs that will never have one. */
  async #findMissed(link: Link): Promise<void> {
    const attachments = this.#toPoll.next().filter(({ seen }) => seen);
    if (!attachments.length) return;
    const standings = await link.find(attachments.map(({ jobId }) => jobId));
    await Promise.all(attachments.map((each, i) => each.take(standings[i]!, link)));
  }

  #forget(errand: Errand): void {
    if (!this.#errands.delete(errand)) return;
    this.#outboxes.get(errand.kind)?.delete(errand);
    const file = this.#files.get(errand.jobId);
    if (file) this.#unfile(errand, file);
    if (this.#errands.size) return;
    this.#toPoll.rewind();
    if (this.#closing) this.#disconnect();
    else this.#link?.hold(false);
  }

  #unfile(errand: Errand, { submits, held, attachments }: File): void {
    held.delete(errand);
    if (errand instanceof Attachment) {
      this.#attachments.delete(errand);
      attachments.delete(errand);
      if (!attachments.size && this.#link?.openings) this.#link.unsubscribe(errand.jobId);
    } else if (submits.delete(errand) && !submits.size && this.#link) {
      for (const waiting of held) this.#post(waiting);
      held.clear();
    }
    if (!submits.size && !attachments.size) this.#files.delete(errand.jobId);
  }

  #fail(errand: Errand, what: string, cause?: Error): void {
    if (!this.#errands.has(errand)) return;
    const { job, kind } = errand;
    if (cause) this.#caller.dropTrouble();
    if (this.#closing) job.reject(closedError(errand, cause));
    else job.reject(unavailable(what, kind !== 'submit' || sent.has(job.call), cause));
    this.#forget(errand);
  }

  #disconnect(cause?: Error): void {
    this.#link?.close();
    this.#link = undefined;
    this.#outboxes.clear();
    for (const errand of this.#errands) this.#fail(errand, 'Redis is unreachable', cause);
    this.#closing?.();
  }
}

function closedError(errand?: Errand, cause?: Error): InvocableError {
  let message = 'The QueueDispatcher is closed. Use an open one.';
  if (errand?.kind === 'attach') {
    message = 'The QueueDispatcher was closed. The job stays in Redis, and another can attach.';
  } else if (errand) {
    message = `The QueueDispatcher was closed before Redis answered this ${errand.kind}. Repeat it.`;
  }
  return new InvocableError('closed', message, cause && { cause });
}

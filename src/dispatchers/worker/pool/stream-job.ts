import type { Job } from '../../../job/dispatcher.js';
import { ForwardingJob } from '../../../job/forwarding-job.js';
import { fromThrown } from '../../../outcome.js';
import { List } from '../../../primitives/list.js';
import { ITEMS_PER_GRANT } from '../wire/protocol.js';

type Step = IteratorResult<unknown>;

/**
 * The pool's side of a stream. To the pool it is a job, which lasts until the source on the thread
 * has ended. To the caller it is that source: an iterator of the items that have come so far, which
 * ends with the task's result.
 */
export class StreamJob extends ForwardingJob implements AsyncIterableIterator<unknown> {
  readonly isStream = true;
  readonly #items = new List<unknown>();
  /** The last step. Its value is what `resolve` was given, so an `Err` there fails the call. */
  #end: Step | undefined;
  /** Answers a `next` that has found no item. */
  #answer: ((step: Step) => void) | undefined;
  /** Lets the thread send `ITEMS_PER_GRANT` more items. */
  #grant: (() => void) | undefined;
  #taken = 0;
  /** Resolves when the thread has closed the source. It is set only if it was asked to. */
  #closed: Promise<void> | undefined;
  #onClosed: (() => void) | undefined;

  /** Gives `job` its source at once. The job may end at that, and must then not be sent. */
  static open(job: Job): StreamJob {
    const stream = new StreamJob(job);
    job.resolve(stream);
    return stream;
  }

  override get ended(): boolean {
    return super.ended || !!this.#end;
  }

  /** Takes an item from the thread. */
  receive(item: unknown, grant: () => void): void {
    if (this.ended) return;
    this.#grant = grant;
    this.#items.add(item);
    this.#answerIfAsked();
  }

  override resolve(value: unknown): void {
    this.#end ??= { done: true, value };
    this.#answerIfAsked();
    this.#onClosed?.();
  }

  override reject(error: unknown): void {
    this.resolve(fromThrown(error));
  }

  /** Says that the thread has been told to close the source. `resolve` then says that it has. */
  expectClose(): void {
    this.#closed ??= new Promise((resolve) => (this.#onClosed = resolve));
  }

  next(): Promise<Step> {
    return new Promise((resolve) => {
      this.#answer = resolve;
      this.#answerIfAsked();
    });
  }

  /** The caller has aborted the job by now, so this only waits for the thread. */
  async return(): Promise<Step> {
    await this.#closed;
    return { done: true, value: undefined };
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  #answerIfAsked(): void {
    const answer = this.#answer;
    const step = answer && (this.#items.size ? this.#takeItem() : this.#end);
    if (!step) return;
    this.#answer = undefined;
    answer(step);
  }

  #takeItem(): Step {
    this.#taken++;
    if (this.#taken % ITEMS_PER_GRANT === 0 && !this.#end) this.#grant!();
    return { done: false, value: this.#items.shift() };
  }
}

/// <reference lib="esnext.disposable" preserve="true" />
import type { CallOptions, CheckedOptions, Main, Operation } from '../context/index.js';
import { InvocableError } from '../errors.js';
import type { Dispatcher, Job } from '../job/dispatcher.js';
import type { Messaging } from '../job/messaging.js';
import type { ErrorOf, ValueOf } from '../outcome.js';
import { PendingJobs } from './client/pending-jobs.js';
import { PendingRequests } from './client/submitted/pending-requests.js';
import { RequestCalls } from './client/submitted/request-calls.js';
import type {
  FailedJob,
  FailuresOptions,
  JobOptions,
  JobStatus,
  SubmitOptions,
  Submitted,
} from './options/job-options.js';
import { messagingOf } from './options/messaging.js';
import { createQueueSettings, type QueueOptions } from './options/queue-options.js';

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
  /** @internal */
  readonly messaging: Messaging;
  readonly #pendingJobs: PendingJobs;
  readonly #pendingRequests: PendingRequests;
  readonly #requestCalls: RequestCalls;
  #closed: Promise<void> | undefined;

  /** Makes a dispatcher. A wrong option throws a `TypeError` or `RangeError` that names it. */
  constructor(options: QueueOptions) {
    const settings = createQueueSettings(options, 'QueueDispatcher');
    this.messaging = messagingOf(settings, 'send');
    this.#pendingJobs = new PendingJobs(settings);
    this.#pendingRequests = new PendingRequests(settings);
    this.#requestCalls = new RequestCalls(this.#pendingRequests, settings);
  }

  /** Takes one attempt. The context calls this. */
  dispatch(job: Job): void {
    if (!job.isStream) return this.#pendingJobs.dispatch(job);
    const message =
      'A stream cannot come through a queue. Run streamCall in process or on a thread, or let ' +
      'the task report its items.';
    job.reject(new InvocableError('not-cloneable', message));
  }

  /**
   * Adds a job that belongs to no process, and succeeds once Redis has it. The same id, task and
   * arguments again add no second job. With another task or arguments it fails with `job-conflict`.
   *
   * @example
   * ```ts
   * declare const queue: QueueDispatcher;
   * const tasks = remoteTasks<{ invoice(order: number): string }>();
   * const main = new InvocableFunction1(tasks.invoice, 42);
   * await queue.submit(main, { id: 'invoice-42', runAfter: 3_600_000 }).orThrow();
   * ```
   */
  submit(main: Main<unknown>, options: SubmitOptions = {}): Operation<Submitted> {
    return this.#requestCalls.submit(main, options) as Operation<Submitted>;
  }

  /**
   * Gives the outcome of a submitted job of `task`, before, during or after its run. It fails with
   * `unknown-job` if no job has this id. Cancelling it ends only this wait.
   *
   * @example
   * ```ts
   * declare const queue: QueueDispatcher;
   * const tasks = remoteTasks<{ invoice(order: number): string }>();
   * const text = await queue.attach(tasks.invoice, 'invoice-42').orThrow();
   * ```
   */
  attach<R>(
    task: (...args: never[]) => R,
    id: string,
    options?: NoInfer<JobOptions<ValueOf<R>, ErrorOf<R> | Error>> & Pick<CallOptions, 'onProgress'>,
  ): Operation<ValueOf<R>, ErrorOf<R> | Error>;
  attach(task: unknown, id: string, options: object = {}): Operation<unknown, unknown> {
    return this.#requestCalls.attach(task, id, options);
  }

  /** Says where a submitted job stands. */
  status(id: string, options: JobOptions<JobStatus> = {}): Operation<JobStatus> {
    return this.#requestCalls.request(
      'status',
      id,
      options as CheckedOptions,
    ) as Operation<JobStatus>;
  }

  /**
   * Cancels a submitted job, and says whether it was unfinished. Whoever attaches to it gets a
   * `CancelledError`.
   */
  withdraw(id: string, options: JobOptions<boolean> = {}): Operation<boolean> {
    return this.#requestCalls.request(
      'withdraw',
      id,
      options as CheckedOptions,
    ) as Operation<boolean>;
  }

  /**
   * Lists the submitted jobs that have failed within their retention, newest first.
   *
   * @example
   * ```ts
   * declare const queue: QueueDispatcher;
   * for (const { id, task, error } of await queue.failures({ limit: 20 }).orThrow()) {
   *   console.warn(id, task, error);
   * }
   * ```
   */
  failures(options: FailuresOptions = {}): Operation<FailedJob[]> {
    return this.#requestCalls.failures(options) as Operation<FailedJob[]>;
  }

  /**
   * Puts a submitted job that has failed back on the queue, with the same arguments, and says
   * whether it did. `attach` then gives the new outcome.
   */
  rerun(id: string, options: JobOptions<boolean> = {}): Operation<boolean> {
    return this.#requestCalls.request('rerun', id, options as CheckedOptions) as Operation<boolean>;
  }

  /**
   * Fails new and waiting calls with `closed`, and disconnects. The jobs of waiting calls stay in
   * Redis and still run: those on their way are delivered first, for `maxOutage` at most.
   */
  close(): Promise<void> {
    // A call that was started just before this arrives a microtask later, and is let in.
    return (this.#closed ??= Promise.resolve().then(async () => {
      await Promise.all([this.#pendingJobs.close(), this.#pendingRequests.close()]);
    }));
  }

  /** @internal Vue makes no proxy of a tagged object. A proxy could not read its private fields. */
  get [Symbol.toStringTag](): string {
    return 'QueueDispatcher';
  }

  /** `close()`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

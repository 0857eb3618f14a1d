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

  /**
   * Makes a dispatcher. A wrong option throws a `TypeError` or `RangeError` that names it.
   *
   * @param options The queue's name, the address of Redis, and limits.
   */
  constructor(options: QueueOptions) {
    const settings = createQueueSettings(options, 'QueueDispatcher');
    this.messaging = messagingOf(settings, 'send');
    this.#pendingJobs = new PendingJobs(settings);
    this.#pendingRequests = new PendingRequests(settings);
    this.#requestCalls = new RequestCalls(this.#pendingRequests, settings);
  }

  /**
   * Takes a job from a context. Start calls with `AsyncFunction.start` rather than with this.
   *
   * @param job One run of Main.
   */
  dispatch(job: Job): void {
    if (!job.isStream) return this.#pendingJobs.dispatch(job);
    const message =
      'A stream cannot come through a queue. Run streamCall in process or on a thread, or let ' +
      'the task report its items.';
    job.reject(new InvocableError('not-cloneable', message));
  }

  /**
   * Adds a job that belongs to no process, so that any process can collect its outcome. Submitting
   * the same id, task and arguments again adds no second job. The same id with another task or
   * other arguments fails with `job-conflict`.
   *
   * @param main A named task, bound to its arguments by an invocable.
   * @param options The job's `id`, `runAfter` and `retention`, and the options of this request.
   * @returns An operation that succeeds once Redis has the job. Its value has the job's id, and
   *   says whether the job is new.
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
   * Waits for the outcome of a submitted job, before, during or after its run. Cancelling it ends
   * only this wait.
   *
   * @param task The job's task, which gives the outcome its type.
   * @param id The id under which the job was submitted.
   * @param options The handlers and limits of this request to Redis. They never concern the job.
   * @returns An operation with the job's outcome. It fails with `unknown-job` if no job has this
   *   id.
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

  /**
   * Says where a submitted job stands.
   *
   * @param id The id under which the job was submitted.
   * @param options The handlers and limits of this request to Redis. They never concern the job.
   * @returns An operation whose value is the job's status.
   * @example
   * ```ts
   * declare const queue: QueueDispatcher;
   * if ((await queue.status('invoice-42').orThrow()) === 'succeeded') console.log('It is ready.');
   * ```
   */
  status(id: string, options: JobOptions<JobStatus> = {}): Operation<JobStatus> {
    return this.#requestCalls.request(
      'status',
      id,
      options as CheckedOptions,
    ) as Operation<JobStatus>;
  }

  /**
   * Cancels a submitted job. Whoever attaches to it gets a `CancelledError`.
   *
   * @param id The id under which the job was submitted.
   * @param options The handlers and limits of this request to Redis. They never concern the job.
   * @returns An operation whose value says whether the job was unfinished, and so is now cancelled.
   * @example
   * ```ts
   * declare const queue: QueueDispatcher;
   * const wasInTime = await queue.withdraw('invoice-42').orThrow();
   * ```
   */
  withdraw(id: string, options: JobOptions<boolean> = {}): Operation<boolean> {
    return this.#requestCalls.request(
      'withdraw',
      id,
      options as CheckedOptions,
    ) as Operation<boolean>;
  }

  /**
   * Lists the submitted jobs that have failed, and whose retention is not over.
   *
   * @param options How many jobs to list, and the options of this request.
   * @returns An operation whose value is the list, with the newest job first.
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
   * Puts a submitted job that has failed back on the queue, with the same arguments. `attach` then
   * gives the new outcome.
   *
   * @param id The id under which the job was submitted.
   * @param options The handlers and limits of this request to Redis. They never concern the job.
   * @returns An operation whose value says whether the job had failed, and so now waits again.
   * @example
   * ```ts
   * declare const queue: QueueDispatcher;
   * for (const { id } of await queue.failures().orThrow()) await queue.rerun(id).orThrow();
   * ```
   */
  rerun(id: string, options: JobOptions<boolean> = {}): Operation<boolean> {
    return this.#requestCalls.request('rerun', id, options as CheckedOptions) as Operation<boolean>;
  }

  /**
   * Fails new and waiting calls with `closed`, and disconnects. The jobs of waiting calls stay in
   * Redis and still run: those on their way are delivered first, for `maxOutage` at most.
   *
   * @returns A promise that resolves when the dispatcher has disconnected.
   * @example
   * ```ts
   * declare const queue: QueueDispatcher;
   * process.once('SIGTERM', () => queue.close());
   * ```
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

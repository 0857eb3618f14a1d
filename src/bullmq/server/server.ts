import type { Redis } from 'ioredis';
import { checkDuration } from '../../check-options.js';
import { isInvocableError } from '../../errors.js';
import { startTimer } from '../../primitives/timer.js';
import { waitAtMost } from '../../primitives/wait-at-most.js';
import { Consumer, type FetchedJob } from '../adapter/consumer.js';
import { isOver, JobStore } from '../adapter/job-store.js';
import type { ServerSettings } from '../options/queue-options.js';
import { decodeAbortReason } from '../protocol/abort-reason.js';
import { DROPPED } from '../protocol/messages.js';
import { backoff } from '../redis/backoff.js';
import { Batcher } from '../redis/batcher.js';
import { createErrorReporter } from '../redis/error-reporter.js';
import { QueueKeys } from '../redis/keys.js';
import { listen } from '../redis/listen.js';
import { RedisClients } from '../redis/redis-clients.js';
import { ServerList } from '../redis/server-list.js';
import { decodeJob, type DecodedJob } from './decoded-job.js';
import { FetchLoop, type Disposition } from './fetch-loop.js';
import { Locks } from './locks.js';
import { ReplySender } from './reply-sender.js';
import { ServedCall } from './served-call.js';
import { TaskRegistry } from './task-registry.js';

/** How often a server looks for cancellations whose message it missed. */
const POLL_INTERVAL = 1_000;

/**
 * The longest that a server waits before it gives back a job that it cannot run or has no room for.
 */
const MAX_HOLD = 250;

/** A job's reply, or else how it goes back to the queue. */
type Decision = { readonly reply: string } | Exclude<Disposition, 'answered'>;

/** Decides what becomes of each job, and runs it. A task's failure is a reply like any other. */
export class Server {
  readonly #tasks: object;
  readonly #settings: ServerSettings;
  readonly #clients: RedisClients;
  readonly #commands: Redis;
  readonly #jobStore: JobStore;
  readonly #replySender: ReplySender;
  readonly #registry: TaskRegistry;
  readonly #consumer: Consumer;
  readonly #fetchLoop: FetchLoop;
  /**
   * The calls of the jobs that it has, with their ids in BullMQ. A job that lost its lock may have
   * two.
   */
  readonly #running = new Map<ServedCall, string>();
  #closing: Promise<void> | undefined;

  /** Gives a job's state, and Redis's clock. */
  readonly #stateQueries = new Batcher(async (jobIds: string[]) => {
    const { now, states } = await this.#jobStore.inspect(jobIds);
    return states.map((state) => ({ state, now }));
  });

  constructor(tasks: object, settings: ServerSettings) {
    this.#tasks = tasks;
    this.#settings = settings;
    const reportError = createErrorReporter('serveQueue', settings.onError);
    const clients = new RedisClients(settings, (error) => {
      locks.suspectStrays();
      reportError(error);
    });
    const commands = clients.open();
    const keys = new QueueKeys(settings.queue);
    this.#clients = clients;
    this.#commands = commands;
    this.#jobStore = new JobStore(commands, settings.queue);
    this.#replySender = new ReplySender(clients, commands, this.#jobStore, settings);
    this.#consumer = new Consumer(settings, clients, commands);
    const locks = new Locks(this.#consumer, clients, this.#jobStore, settings.lockDuration);
    commands.on('close', () => locks.suspectStrays());
    const handle = (job: FetchedJob): Promise<Disposition> => this.#handle(job);
    this.#fetchLoop = new FetchLoop(settings.concurrency, clients, this.#consumer, locks, handle);
    this.#registry = new TaskRegistry(tasks, settings, clients, new ServerList(commands, keys));
    // A server that may not write our keys could answer no job, so it takes none.
    void this.#registry.joined.then(() => {
      if (this.#closing) return;
      this.#fetchLoop.start();
      return this.#checkEviction();
    });

    const subscriber = clients.open();
    clients.subscribe(subscriber, keys.cancelChannel);
    listen(subscriber, (cancelled, reason) => {
      for (const [call, id] of this.#running) {
        if (id === cancelled) call.abort(decodeAbortReason(reason));
      }
    });
    clients.repeat(POLL_INTERVAL, () => this.#abortCancelled());
  }

  close(ms = Infinity): Promise<void> {
    checkDuration(ms, 'The time limit');
    const stopTimer = startTimer(ms, () => {
      for (const call of this.#running.keys()) call.abort(decodeAbortReason('closed'));
    });
    return (this.#closing ??= this.#stop()).finally(stopTimer);
  }

  /** @internal Vue makes no proxy of a tagged object. A proxy could not read its private fields. */
  get [Symbol.toStringTag](): string {
    return 'QueueServer';
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #handle(job: FetchedJob): Promise<Disposition> {
    const decoded = decodeJob(job, this.#tasks, this.#settings);
    const call: ServedCall = new ServedCall(decoded, this.#settings, {
      publish: this.#replySender.reporter(job.id),
      recheck: () => this.#checkState(job.id, call).catch(this.#clients.reportError),
    });
    // The call is listed before Redis is asked for its job's state, so that no cancellation is
    // missed.
    this.#running.set(call, job.id);
    const decision = await this.#serve(job, decoded, call);
    this.#running.delete(call);

    // A job that goes back will get its outcome from another run, so a failure here is not unseen.
    let seen = typeof decision === 'string';
    try {
      if (typeof decision === 'string') return decision;
      const retention = Math.min(decoded.jobData.retention, this.#settings.maxRetention);
      const reply = { job, text: decision.reply, retention };
      seen = await this.#replySender.store(reply, decoded.jobData.args.length);
      return 'answered';
    } finally {
      await call.answered(seen);
    }
  }

  /** Runs a job unless it is cancelled or answered, or is better left to another server. */
  async #serve(
    { id, takes }: FetchedJob,
    decoded: DecodedJob,
    call: ServedCall,
  ): Promise<Decision> {
    const { task, deadline } = decoded.jobData;
    const checkedAt = performance.now();
    const now = await this.#checkState(id, call).catch(this.#clients.reportError);
    if (now === undefined) {
      // Redis refused to say whether the job may start. Another server may have more luck.
      await this.#clients.sleep(backoff(takes + 2));
      return 'put-back';
    }
    const left = (deadline ?? Infinity) - now;
    const lacksTask = isInvocableError(decoded.refusal, 'unknown-task') && left > 0 && !call.ended;
    if (lacksTask && (await this.#registry.mayBeServed(task))) {
      return this.#hold(takes, 'passed-on');
    }

    const ending = await call.run(left, checkedAt);
    if (typeof ending === 'object') return ending;
    if (ending === 'full') {
      void call.answered(true);
      return this.#hold(takes, 'put-back');
    }
    if (ending === 'closed' && !this.#closing) {
      // A closed context or dispatcher would refuse every other job of the queue too.
      const { reportError } = this.#clients;
      reportError(
        new Error("The server's context or dispatcher was closed, so the server closes too."),
      );
      this.close().catch(reportError);
    }
    // A closing server gives back even a job that was cancelled or is late. The next server drops
    // it.
    return this.#closing ? 'put-back' : { reply: DROPPED };
  }

  /**
   * Delays the return of a job that has been taken before, since the other servers must be busy.
   */
  async #hold(takes: number, decision: Decision): Promise<Decision> {
    if (takes > 1) await this.#clients.sleep(backoff(takes - 2, MAX_HOLD));
    return decision;
  }

  /** Aborts the call of a job that is cancelled or answered, and gives Redis's clock. */
  async #checkState(jobId: string, call: ServedCall): Promise<number> {
    const { state, now } = await this.#stateQueries.add(jobId);
    if (isOver(state)) call.abort(decodeAbortReason(state));
    else if (this.#closing && !call.started) call.abort(decodeAbortReason('closed'));
    return now;
  }

  async #abortCancelled(): Promise<void> {
    const running = [...this.#running];
    if (!running.length) return;
    const { states } = await this.#jobStore.inspect(running.map(([, id]) => id));
    running.forEach(([call], i) => {
      if (isOver(states[i]!)) call.abort(decodeAbortReason(states[i]!));
    });
  }

  async #checkEviction(): Promise<void> {
    // The Redis user may lack the right to run INFO.
    const info = await this.#commands.info('memory').catch(() => '');
    const policy = /^maxmemory_policy:(\S+)/m.exec(info)?.[1] ?? 'noeviction';
    if (policy === 'noeviction') return;
    this.#clients.reportError(
      new Error(`Redis's maxmemory-policy is ${policy}, which can delete jobs. Set noeviction.`),
    );
  }

  async #stop(): Promise<void> {
    const stopped = Promise.all([this.#fetchLoop.stop(), this.#registry.leave()]);
    const calls = [...this.#running.keys()];
    const started = calls.filter((call) => call.started);
    for (const call of calls) if (!call.started) call.abort(decodeAbortReason('closed'));
    await Promise.all(started.map((call) => call.whenEnded()));
    if (started.length || this.#commands.status === 'ready') {
      await waitAtMost(this.#settings.maxOutage, stopped);
    }
    await this.#consumer.close();
    this.#clients.close();
  }
}

import type { Attempt } from '../../context/attempt/attempt.js';
import type { Call } from '../../context/call/call.js';
import { Operation } from '../../context/call/operation.js';
import type { Interceptor } from '../../context/run/interceptors.js';
import type { Settings } from '../../context/settings.js';
import type { CheckedOptions } from '../../context/start-options.js';
import { begin } from '../../context/start.js';
import { isCancelled, isInvocableError } from '../../errors.js';
import type { Outcome } from '../../outcome.js';
import { startTimer } from '../../primitives/timer.js';
import { waitAtMost } from '../../primitives/wait-at-most.js';
import type { ServerSettings } from '../options/queue-options.js';
import { decodeAbortReason } from '../protocol/abort-reason.js';
import { readArguments, writeFailure, writeReply, writeValue } from '../protocol/messages.js';
import type { DecodedJob } from './decoded-job.js';

/** An answer from Redis that is older may have lain unread while a task blocked this thread. */
const FRESH_ANSWER = 100;

/** How often a server asks for a fresh answer, which a distant Redis can never give. */
const MAX_QUESTIONS = 3;

/** What a served call needs of its server. */
export interface ServerLink {
  /** Sends a report. */
  publish(text: string): Promise<void>;
  /** Asks Redis whether the job was cancelled or answered, and aborts the call if so. */
  recheck(): Promise<unknown>;
}

/**
 * How a served call ends: with a reply, or `'given-up'` by its caller, its time limit or its server.
 * Or else the server's context or dispatcher is `'full'` or `'closed'`, which is no fault of the job.
 */
export type CallEnding = { readonly reply: string } | 'given-up' | 'full' | 'closed';

/** A job as an ordinary call in the server's context, with its caller's id, attempt and time limit. */
export class ServedCall {
  /** Whether its dispatcher has had it. */
  started = false;
  readonly #decoded: DecodedJob;
  readonly #settings: ServerSettings;
  readonly #host: ServerLink;
  #call: Call | undefined;
  /** That may happen before the call begins. */
  #givenUp = false;
  #askedAt = 0;
  /** When its caller's time is up, by `performance.now()`. */
  #endsAt = Infinity;
  #stateQueries = 1;
  #ranHere = false;
  #success = '';
  #release: (() => void) | undefined;

  constructor(decoded: DecodedJob, settings: ServerSettings, host: ServerLink) {
    this.#decoded = decoded;
    this.#settings = settings;
    this.#host = host;
  }

  get ended(): boolean {
    return this.#givenUp || !!this.#call?.ended;
  }

  /** Begins the call. At `askedAt`, by `performance.now()`, its job had `ms` left. */
  run(ms: number, askedAt: number): Promise<CallEnding> {
    if (this.#givenUp) return Promise.resolve('given-up');
    const { fn, args, jobData, refusal } = this.#decoded;
    this.#askedAt = askedAt;
    this.#endsAt = askedAt + ms;
    return new Promise((resolve) => {
      const onFinally = (outcome: Outcome): unknown => {
        resolve(this.#endingOf(outcome));
        return outcome.isErr() && this.#untilAnswered();
      };
      const controls = { ...this.#controls(), onFinally };
      const operation = begin(fn, args, controls, !!jobData.dropsValue, this.#context());
      const call = (this.#call = Operation.callOf(operation));
      const left = this.#endsAt - performance.now();
      if (left <= 0) this.#timeOut();
      else if (refusal) call.abort(refusal);
      else if (left < Infinity) {
        call.endBy(Date.now() + left);
        call.onOutcome(startTimer(left, () => this.#timeOut()));
      }
    });
  }

  /** Gives the job up for its caller or its server, who need not be told of that. */
  abort(reason: Error): void {
    if (this.ended) return;
    this.#call?.markHandled();
    this.#giveUp(reason);
  }

  /** Resolves once the call has its outcome. */
  whenEnded(): Promise<void> {
    return new Promise((resolve) => (this.#call ? this.#call.onOutcome(resolve) : resolve()));
  }

  /**
   * Says whether a caller has the outcome, or will get one from another run. A failure that none
   * has is unhandled, and then this resolves once that is reported.
   */
  answered(seen: boolean): Promise<void> | undefined {
    const call = this.#call;
    if (seen) call?.markHandled();
    this.#release?.();
    if (!call || call.handled || call.result?.isOk()) return;
    return new Promise((resolve) => call.onFinish(() => call.settings.pending.soon(resolve)));
  }

  #controls(): CheckedOptions {
    const { id, task, headers, attempt: first, dropsValue } = this.#decoded.jobData;
    // As a schema, a value that cannot cross fails the call, and hooks see what the caller sees.
    const validate = (value: unknown): object => {
      this.#success = writeValue(value, this.#settings.maxPayloadBytes, dropsValue);
      return { value };
    };
    return {
      id,
      name: task,
      headers,
      output: { '~standard': { validate } },
      report: (value) => this.#report(value),
      prepareAttempt: (attempt) => {
        attempt.attempt += first - 1;
        if (headers) attempt.headers = Object.freeze({ ...headers, ...attempt.headers });
        this.#watchRun(attempt);
      },
    };
  }

  #context(): Settings {
    const { context } = this.#settings;
    const { jobData, refusal } = this.#decoded;
    const dispatch = (job: unknown): void | PromiseLike<void> => this.#dispatch(job as Attempt);
    const { interceptors } = context;
    const counts = context.retry || jobData.attempt > 1;
    return {
      ...context,
      dispatcher: { name: context.dispatcher.name, dispatch },
      interceptors: counts ? [this.#nextAttempt.bind(this), ...interceptors] : interceptors,
      limit: refusal ? undefined : context.limit,
    };
  }

  /** Counts on from the caller's attempt, and replaces arguments that the task may have changed. */
  #nextAttempt(...[{ attempt }, next]: Parameters<Interceptor>): Promise<unknown> {
    const { jobData } = this.#decoded;
    this.#call!.info.update(attempt + jobData.attempt - 1);
    if (attempt === 1) return next();
    return next({ args: readArguments(jobData, this.#settings.maxPayloadBytes) });
  }

  #dispatch(attempt: Attempt): void | PromiseLike<void> {
    if (attempt.ended) return;
    const stale = !this.started && performance.now() - this.#askedAt > FRESH_ANSWER;
    if (stale && this.#stateQueries++ < MAX_QUESTIONS) {
      this.#askedAt = performance.now();
      return this.#host.recheck().then(() => this.#dispatch(attempt));
    }
    this.started = true;
    try {
      return this.#settings.context.dispatcher.dispatch(attempt);
    } catch (thrown) {
      attempt.reject(thrown);
    } finally {
      // Any later, or once it has run, `closed` may be the task's own error.
      const refusal = !this.#ranHere && attempt.outcome?.isErr() && attempt.outcome.error;
      if (isInvocableError(refusal, 'closed')) this.#call!.cancel('closed');
    }
  }

  #watchRun(attempt: Attempt): void {
    const run = attempt.run.bind(attempt);
    attempt.run = () => {
      this.#ranHere = true;
      // A busy thread may get here before the timer does.
      if (performance.now() >= this.#endsAt) this.#timeOut();
      run();
    };
  }

  async #report(value: unknown): Promise<void> {
    try {
      await this.#host.publish(writeReply('report', value, this.#settings.maxPayloadBytes));
    } catch (error) {
      this.#call!.abort(error as Error);
    }
  }

  #timeOut(): void {
    if (!this.ended) this.#giveUp(decodeAbortReason('timeout'));
  }

  #giveUp(reason: Error): void {
    this.#givenUp = true;
    this.#call?.abort(reason);
  }

  #endingOf(outcome: Outcome): CallEnding {
    if (outcome.isOk()) return { reply: this.#success };
    if (this.#givenUp) return 'given-up';
    const reason = this.#call!.abortReason;
    if (isCancelled(reason) || isInvocableError(reason, 'closed')) return 'closed';
    if (!this.started && isInvocableError(outcome.error, 'queue-full')) return 'full';
    return { reply: writeFailure(outcome.error, this.#settings.maxPayloadBytes) };
  }

  /** Whether a failure is unhandled is decided after OnFinally, so that waits for `answered`. */
  #untilAnswered(): Promise<void> {
    const answered = new Promise<void>((resolve) => (this.#release = resolve));
    return waitAtMost(this.#settings.maxOutage, answered);
  }
}

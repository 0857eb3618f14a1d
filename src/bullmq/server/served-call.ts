import {
  handleOf,
  startInternal,
  unhandledReported,
  type AttemptHandle,
  type CallHandle,
  type InternalOptions,
} from '../../context/index.js';
import { isCancelled, isInvocableError } from '../../errors.js';
import type { Outcome } from '../../outcome.js';
import { startTimer } from '../../primitives/timer.js';
import { waitAtMost } from '../../primitives/wait-at-most.js';
import type { ServerSettings } from '../options/queue-options.js';
import { decodeAbortReason } from '../protocol/abort-reason.js';
import { readArguments, writeFailure, writeReply, writeValue } from '../protocol/messages.js';
import type { DecodedJob } from './decoded-job.js';

/**
 * A job starts only if Redis said within this many milliseconds that it is not cancelled. An older
 * answer may have lain unread while another task blocked this thread.
 */
const MAX_CHECK_AGE = 100;

/** How often a job's state is checked at most. A distant Redis can never answer soon enough. */
const MAX_CHECKS = 3;

/** What a served call needs of its server. */
export interface ServerActions {
  /** Sends a report to the caller. */
  publish(text: string): Promise<void>;
  /** Asks Redis whether the job was cancelled or answered, and aborts the call if so. */
  recheck(): Promise<unknown>;
}

/**
 * How a served call ends.
 *
 * - With a `reply`, which holds the task's value or its error.
 * - `'aborted'`: its caller cancelled it, its time ran out, or the server is closing.
 * - `'full'` or `'closed'`: the server's context or dispatcher refused it, through no fault of the
 *   job.
 */
export type CallEnding = { readonly reply: string } | 'aborted' | 'full' | 'closed';

/**
 * A job as an ordinary call in the server's context, with its caller's id, attempt and time limit.
 */
export class ServedCall {
  /** Whether the task has been handed to the server's dispatcher. */
  started = false;
  readonly #decoded: DecodedJob;
  readonly #settings: ServerSettings;
  readonly #server: ServerActions;
  #call: CallHandle | undefined;
  /**
   * A job can be cancelled before its call exists, so this is kept apart from the call's status.
   */
  #aborted = false;
  /** When Redis was last asked for the job's state, by `performance.now()`. */
  #checkedAt = 0;
  #checks = 1;
  /** When the caller's time is up, by `performance.now()`. */
  #endsAt = Infinity;
  /** Whether the task has begun on this thread. */
  #ranHere = false;
  #successReply = '';
  #releaseOnFinally: (() => void) | undefined;

  constructor(decoded: DecodedJob, settings: ServerSettings, server: ServerActions) {
    this.#decoded = decoded;
    this.#settings = settings;
    this.#server = server;
  }

  get ended(): boolean {
    return this.#aborted || !!this.#call?.ended;
  }

  /** Begins the call. At `checkedAt`, by `performance.now()`, its job had `ms` left. */
  run(ms: number, checkedAt: number): Promise<CallEnding> {
    if (this.#aborted) return Promise.resolve('aborted');
    const { fn, args, jobData, refusal } = this.#decoded;
    this.#checkedAt = checkedAt;
    this.#endsAt = checkedAt + ms;
    return new Promise((resolve) => {
      const onFinally = (outcome: Outcome): Promise<void> | undefined => {
        resolve(this.#endingOf(outcome));
        return outcome.isErr() ? this.#untilAnswered() : undefined;
      };
      const options = { name: jobData.task, context: this.#settings.context, onFinally };
      const call = handleOf(startInternal(fn, args, options, this.#internalOptions()));
      this.#call = call;
      const left = this.#timeLeft();
      if (left <= 0) this.#timeOut();
      else if (refusal) call.abort(refusal);
      else if (left < Infinity) call.onOutcome(startTimer(left, () => this.#timeOut()));
    });
  }

  /** Ends the call because its caller or its server wants that, so it is no unhandled failure. */
  abort(reason: Error): void {
    if (this.ended) return;
    this.#call?.markHandled();
    this.#abortCall(reason);
  }

  /** Resolves once the call has its outcome. */
  whenEnded(): Promise<void> {
    return new Promise((resolve) => (this.#call ? this.#call.onOutcome(resolve) : resolve()));
  }

  /**
   * Says that the server is done with the job. `seen` is whether a caller has its outcome, or will
   * get one from another run. A failure that no caller sees is unhandled, and then this returns a
   * promise that resolves once it has been reported.
   */
  answered(seen: boolean): Promise<void> | undefined {
    if (seen) this.#call?.markHandled();
    this.#releaseOnFinally?.();
    return this.#call && unhandledReported(this.#call);
  }

  #internalOptions(): InternalOptions {
    const { dispatcher, maxPayloadBytes } = this.#settings;
    const { jobData, refusal } = this.#decoded;
    const { id, attempt, headers, dropsValue } = jobData;
    return {
      dispatcher: { name: dispatcher.name, dispatch: (next) => this.#dispatch(next) },
      skipLimit: !!refusal,
      dropsValue,
      resume: { id, firstAttempt: attempt, headers, deadline: Date.now() + this.#timeLeft() },
      onReport: (value) => this.#report(value),
      // The task may have changed its arguments, so each retry decodes them afresh.
      retryArgs: () => readArguments(jobData, maxPayloadBytes),
      // A value that cannot be encoded fails the call, so that hooks see what the caller will see.
      beforeSuccess: (value) => {
        this.#successReply = writeValue(value, maxPayloadBytes, dropsValue);
      },
    };
  }

  #dispatch(attempt: AttemptHandle): void | PromiseLike<void> {
    if (attempt.ended) return;
    const isStale = !this.started && performance.now() - this.#checkedAt > MAX_CHECK_AGE;
    if (isStale && this.#checks < MAX_CHECKS) {
      this.#checks++;
      this.#checkedAt = performance.now();
      return this.#server.recheck().then(() => this.#dispatch(attempt));
    }
    this.started = true;
    attempt.onRun = () => {
      this.#ranHere = true;
      // A busy thread may get here before the timer for the job's time limit has fired.
      if (this.#timeLeft() <= 0) this.#timeOut();
    };
    try {
      return this.#settings.dispatcher.dispatch(attempt);
    } catch (thrown) {
      attempt.reject(thrown);
    } finally {
      if (this.#wasRefusedAsClosed(attempt)) this.#call!.cancel('closed');
    }
  }

  /**
   * Whether the dispatcher has just refused the attempt because it is closed. This can be told only
   * right after `dispatch`: later, or once the task has run, `closed` may be the task's own error.
   */
  #wasRefusedAsClosed({ outcome }: AttemptHandle): boolean {
    return !this.#ranHere && !!outcome?.isErr() && isInvocableError(outcome.error, 'closed');
  }

  async #report(value: unknown): Promise<void> {
    try {
      await this.#server.publish(writeReply('report', value, this.#settings.maxPayloadBytes));
    } catch (error) {
      this.#call!.abort(error as Error);
    }
  }

  #timeLeft(): number {
    return this.#endsAt - performance.now();
  }

  #timeOut(): void {
    if (!this.ended) this.#abortCall(decodeAbortReason('timeout'));
  }

  #abortCall(reason: Error): void {
    this.#aborted = true;
    this.#call?.abort(reason);
  }

  #endingOf(outcome: Outcome): CallEnding {
    if (outcome.isOk()) return { reply: this.#successReply };
    if (this.#aborted) return 'aborted';
    const reason = this.#call!.abortReason;
    if (isCancelled(reason) || isInvocableError(reason, 'closed')) return 'closed';
    if (!this.started && isInvocableError(outcome.error, 'queue-full')) return 'full';
    return { reply: writeFailure(outcome.error, this.#settings.maxPayloadBytes) };
  }

  /**
   * The core decides after OnFinally whether a failure is unhandled. Only `answered` tells whether
   * a caller saw it, so OnFinally waits for that.
   */
  #untilAnswered(): Promise<void> {
    const answered = new Promise<void>((resolve) => (this.#releaseOnFinally = resolve));
    return waitAtMost(this.#settings.maxOutage, answered);
  }
}

import { CancelledError, timeoutError } from '../../errors.js';
import type { AnyFunction } from '../../invocables/invocable.js';
import { Attempt, type AttemptOwner } from '../../job/attempt.js';
import type { Dispatcher } from '../../job/dispatcher.js';
import { fromThrown, type Outcome } from '../../outcome.js';
import type { Schema } from '../../schemas/schema.js';
import type { Audience } from './audience.js';
import { parseInput } from './input.js';
import { Interception, type Interceptor } from './interceptors.js';
import { pauseBeforeRetry, type RetryOptions } from './retry.js';

/** The options of a call that concern its work. */
export interface RunOptions {
  readonly input?: Schema | readonly Schema[] | undefined;
  readonly timeout?: number | undefined;
  readonly retry?: number | RetryOptions | undefined;
}

/** What a context gives the work of its calls. */
export interface RunSettings {
  readonly dispatcher: Dispatcher;
  readonly interceptors: readonly Interceptor[];
  readonly timeout: number;
  readonly retry: number | RetryOptions;
}

/** How many errors in a row stay linked by `lastError`. Endless retries must not hold them all. */
const LINKED_ERRORS = 8;

/**
 * The work of a call. From the outside in: input schema, retry, interceptors, timeout, dispatcher,
 * Main. It knows nothing of handlers or keys, and tells its audience how it goes.
 */
export class Run implements AttemptOwner {
  readonly client: Audience;
  readonly fn: AnyFunction;
  attempt = 0;
  /** The error of the last attempt that failed. */
  lastError: unknown;
  /** The latest run of Main. */
  last: Attempt | undefined;
  readonly #args: readonly unknown[];
  readonly #options: RunOptions;
  readonly #settings: RunSettings;
  /** The layer that waits for the running attempt. */
  #onEnd: ((outcome: Outcome) => void) | undefined;
  #abortReasons: { lastError?: unknown }[] | undefined;

  constructor(
    audience: Audience,
    fn: AnyFunction,
    args: readonly unknown[],
    options: RunOptions,
    settings: RunSettings,
  ) {
    this.client = audience;
    this.fn = fn;
    this.#args = args;
    this.#options = options;
    this.#settings = settings;
  }

  /** Whether the arguments are used up, so that Main must not run again. */
  get spent(): boolean {
    return !!this.last?.moved;
  }

  /** Begins the work. Call it from a microtask in the caller's store. */
  start(): void {
    if (this.client.ended) return;
    const retry = this.#options.retry ?? this.#settings.retry;
    const { input } = this.#options;
    if (input || retry || this.client.checksOutput || this.#settings.interceptors.length) {
      void this.#runLayers(input, retry);
    } else {
      this.client.attemptBegan(++this.attempt);
      this.dispatch(this.prepareAttempt(this.#args));
    }
  }

  /** Gives up the attempt that is running, if one is. */
  stop(reason?: Error): void {
    if (this.last?.ended === false) this.last.abort(reason ?? new CancelledError());
  }

  /** Makes the next run of Main. Its outcome goes to `onEnd`, or else straight to the audience. */
  prepareAttempt(args: readonly unknown[], onEnd?: (outcome: Outcome) => void): Attempt {
    this.#onEnd = onEnd;
    return (this.last = new Attempt(this, args));
  }

  dispatch(attempt: Attempt): void {
    attempt.dispatch(this.#settings.dispatcher, this.#options.timeout ?? this.#settings.timeout);
  }

  timeoutError(ms: number): Error {
    return timeoutError(this.client, 'timeout', ms, this.lastError);
  }

  attemptEnded(outcome: Outcome): void {
    if (!this.#onEnd) return this.client.accept(outcome);
    const reason = this.last!.abortReason;
    if (reason && (this.#abortReasons ??= []).push(reason as object) > LINKED_ERRORS) {
      this.#abortReasons.shift()!.lastError = undefined;
    }
    this.#onEnd(outcome);
  }

  // After each `await` this is back in the caller's store, whoever ended the attempt.
  async #runLayers(input: RunOptions['input'], retry: number | RetryOptions): Promise<void> {
    const audience = this.client;
    const { interceptors } = this.#settings;
    try {
      let args = input ? parseInput(audience, input, this.#args) : this.#args;
      // A synchronous schema must not let a later call go first.
      if (args instanceof Promise) args = await args;
      while (!audience.ended) {
        audience.attemptBegan(++this.attempt);
        const outcome = await (interceptors.length
          ? new Interception(this, interceptors).run(args)
          : new Promise<Outcome>((resolve) => this.dispatch(this.prepareAttempt(args, resolve))));
        if (outcome.isOk() || audience.ended) return audience.accept(outcome);
        this.lastError = outcome.error;
        if (!(await pauseBeforeRetry(this, retry))) return audience.accept(outcome);
      }
    } catch (thrown) {
      audience.accept(fromThrown(thrown));
    }
  }
}

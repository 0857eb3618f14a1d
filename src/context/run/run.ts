import { timeoutError } from '../../errors.js';
import type { AnyFunction } from '../../invocables/invocable.js';
import { Attempt, type AttemptOwner } from '../../job/attempt.js';
import type { Dispatcher } from '../../job/dispatcher.js';
import { fromThrown, fromValue, unwrap, type Outcome } from '../../outcome.js';
import { logError } from '../../primitives/log-error.js';
import type { Schema } from '../../schemas/schema.js';
import type { Audience } from './audience.js';
import { parseInput } from './input.js';
import { Interception, type Interceptor } from './interceptors.js';
import { pauseBeforeRetry, type RetryOptions } from './retry.js';
import { watchStreams } from './streams.js';

/** The options of a call that concern its work. */
export interface RunOptions {
  readonly input?: Schema | readonly Schema[] | undefined;
  readonly timeout?: number | undefined;
  readonly retry?: number | RetryOptions | undefined;
  readonly onDiscard?: ((value: never) => unknown) | null | undefined;
  /** May change each attempt's `args` just before its dispatch. What it throws fails the attempt. */
  readonly prepareAttempt?: ((attempt: Attempt) => void) | undefined;
}

/** What a context gives the work of its calls. */
export interface RunSettings {
  readonly dispatcher: Dispatcher;
  readonly interceptors: readonly Interceptor[];
  readonly timeout: number;
  readonly retry: number | RetryOptions;
}

/** What a run is to do. */
export interface RunPlan {
  readonly fn: AnyFunction;
  readonly args: readonly unknown[];
  readonly controls: RunOptions;
  readonly settings: RunSettings;
}

/** How many errors in a row stay linked by `lastError`. Endless retries must not hold them all. */
const LINKED_ERRORS = 8;

/**
 * The work of a call. From the outside in: input schema, retry, interceptors, timeout, dispatcher,
 * Main. It knows nothing of handlers or keys, and tells its audience how it goes.
 */
export class Run implements AttemptOwner {
  readonly client: Audience;
  /** Dropped at the end, because the stack of an error that Main threw holds on to the run. */
  plan: RunPlan | undefined;
  attempt = 0;
  /** The error of the last attempt that failed. */
  lastError: unknown;
  /** The latest run of Main. */
  last: Attempt | undefined;
  /** The layer that waits for the running attempt. */
  #onEnd: ((outcome: Outcome) => void) | undefined;
  #abortReasons: { lastError?: unknown }[] | undefined;
  readonly #onDiscard: RunOptions['onDiscard'];
  #streamWasRead: (() => boolean) | undefined;

  constructor(audience: Audience, plan: RunPlan) {
    this.client = audience;
    this.plan = plan;
    this.#onDiscard = plan.controls.onDiscard;
  }

  /** Whether the arguments are used up, so that Main must not run again. */
  get spent(): boolean {
    return !!this.last && (this.last.moved ?? !!this.#streamWasRead?.());
  }

  /** Begins the work. Call it from a microtask in the caller's store. */
  start(): void {
    if (this.client.ended) return;
    const { args, controls, settings } = this.plan!;
    const retry = controls.retry ?? settings.retry;
    if (controls.input || retry || this.client.checksOutput || settings.interceptors.length) {
      void this.#runLayers(args, controls.input, retry, settings.interceptors);
    } else {
      this.client.attemptBegan(++this.attempt);
      this.dispatch(this.newAttempt(args));
    }
  }

  /** Nobody waits any more. Gives up the attempt that is running, if one is. */
  stop(reason: Error | undefined): void {
    this.plan = this.#streamWasRead = undefined;
    this.last?.abort(reason);
  }

  /** Resolves when the children of the attempt that has ended have finished, unless they have. */
  childrenFinished(): Promise<void> | undefined {
    return this.last?.children?.finished();
  }

  /** Makes the next run of Main. Its outcome goes to `onEnd`, or else straight to the audience. */
  newAttempt(args: readonly unknown[], onEnd?: (outcome: Outcome) => void): Attempt {
    this.#onEnd = onEnd;
    return (this.last = new Attempt(this, this.plan!.fn, args));
  }

  dispatch(attempt: Attempt): void {
    const { controls, settings } = this.plan!;
    attempt.dispatch(
      settings.dispatcher,
      controls.timeout ?? settings.timeout,
      controls.prepareAttempt,
    );
  }

  timeoutError(ms: number): Error {
    return timeoutError(this.client, 'timeout', ms, this.lastError);
  }

  mainGave(value: unknown, late: boolean): void {
    const onDiscard = this.#onDiscard;
    // An interceptor that is handed the value may keep it.
    if (!onDiscard || (!late && this.plan!.settings.interceptors.length)) return;
    new Promise<void>((discard) => (late ? discard() : this.client.onAllFailed(discard)))
      .then(() => onDiscard(value as never))
      .then((returned) => unwrap(fromValue(returned)))
      .catch((error) => logError(this.client.name, 'onDiscard threw', error));
  }

  attemptEnded(outcome: Outcome): void {
    const onEnd = this.#onEnd;
    if (!onEnd) return this.client.accept(outcome);
    const reason = this.last!.abortReason;
    if (reason && (this.#abortReasons ??= []).push(reason as object) > LINKED_ERRORS) {
      this.#abortReasons.shift()!.lastError = undefined;
    }
    this.#onEnd = undefined;
    onEnd(outcome);
  }

  // After each `await` this is back in the caller's store, whoever ended the attempt.
  async #runLayers(
    given: readonly unknown[],
    input: RunOptions['input'],
    retry: number | RetryOptions,
    interceptors: readonly Interceptor[],
  ): Promise<void> {
    const audience = this.client;
    try {
      if (retry || interceptors.length) this.#streamWasRead = watchStreams(given);
      const parsing = input ? parseInput(audience, input, given) : given;
      // A synchronous schema must not let a later call go first.
      const args = parsing instanceof Promise ? await parsing : parsing;
      while (!audience.ended) {
        audience.attemptBegan(++this.attempt);
        const outcome = await (interceptors.length
          ? new Interception(this, interceptors).run(args)
          : new Promise<Outcome>((resolve) => this.dispatch(this.newAttempt(args, resolve))));
        if (outcome.isOk() || audience.ended) return audience.accept(outcome);
        this.lastError = outcome.error;
        if (!(await pauseBeforeRetry(this, retry))) return audience.accept(outcome);
      }
    } catch (thrown) {
      audience.accept(fromThrown(thrown));
    }
  }
}

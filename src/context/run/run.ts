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
  /** Main's arguments after the input schemas. */
  #args: readonly unknown[] | undefined;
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
    if (this.#retry || settings.interceptors.length) this.#streamWasRead = watchStreams(args);
    // A synchronous schema must not let a later call go first, so it takes no microtask.
    if (!controls.input) return this.#nextAttempt(args);
    const fail = (thrown: unknown): void => this.client.accept(fromThrown(thrown));
    try {
      parseInput(this.client, controls.input, args, (parsed) => this.#nextAttempt(parsed))?.catch(
        fail,
      );
    } catch (thrown) {
      fail(thrown);
    }
  }

  /** Nobody waits any more. Gives up the attempt that is running, if one is. */
  stop(reason: Error | undefined): void {
    this.plan = this.#args = this.#streamWasRead = undefined;
    this.last?.abort(reason);
  }

  /** Resolves when the children of the attempt that has ended have finished, unless they have. */
  childrenFinished(): Promise<void> | undefined {
    return this.last?.children?.finished();
  }

  /** Makes the next run of Main. Its outcome goes to `onEnd`, or else ends the attempt. */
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
    const { abortReason } = this.last!;
    if (abortReason && (this.#abortReasons ??= []).push(abortReason as object) > LINKED_ERRORS) {
      this.#abortReasons.shift()!.lastError = undefined;
    }
    const onEnd = this.#onEnd;
    this.#onEnd = undefined;
    if (onEnd) onEnd(outcome);
    else this.#conclude(outcome);
  }

  #nextAttempt(args: readonly unknown[]): void {
    if (this.client.ended) return;
    const { dispatcher, interceptors } = this.plan!.settings;
    this.#args = args;
    this.client.attemptBegan(++this.attempt);
    if (interceptors.length) {
      void new Interception(this, interceptors).run(args).then(this.#conclude.bind(this));
    } else if (this.#retry || this.client.checksOutput) {
      // The user's code comes next, and the promise brings it back into the caller's store.
      void new Promise<Outcome>((resolve) => {
        const onEnd = (outcome: Outcome): void =>
          dispatcher.keepsStore && outcome.isOk() ? this.#conclude(outcome) : resolve(outcome);
        this.dispatch(this.newAttempt(args, onEnd));
      }).then(this.#conclude.bind(this));
    } else {
      this.dispatch(this.newAttempt(args));
    }
  }

  /** Gives the audience an attempt's outcome, unless another attempt is to follow. */
  #conclude(outcome: Outcome): void {
    const audience = this.client;
    if (outcome.isOk() || !this.#retry || audience.ended) return audience.accept(outcome);
    this.lastError = outcome.error;
    void pauseBeforeRetry(this, this.#retry).then((again) =>
      again ? this.#nextAttempt(this.#args!) : audience.accept(outcome),
    );
  }

  get #retry(): number | RetryOptions | undefined {
    return this.plan?.controls.retry ?? this.plan?.settings.retry;
  }
}

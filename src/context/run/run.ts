import { timeoutError } from '../../errors.js';
import type { AnyFunction } from '../../invocables/invocable.js';
import { Attempt, type AttemptOwner } from '../attempt/attempt.js';
import type { Dispatcher } from '../../job/dispatcher.js';
import { fromThrown, type Outcome } from '../../outcome.js';
import type { Schema } from '../../schemas/schema.js';
import type { Audience } from '../attempt/caller.js';
import { discardUnlessReceived, type OnDiscard } from './discard.js';
import { parseInput } from './input.js';
import { Interception, type Interceptor } from './interceptors.js';
import { pauseBeforeRetry, type RetryOptions } from './retry.js';
import { watchStreams } from './stream-arguments.js';

/** The options of a call that concern its work. */
export interface RunOptions {
  readonly input?: Schema | readonly Schema[] | undefined;
  readonly timeout?: number | undefined;
  readonly retry?: number | RetryOptions | undefined;
  readonly onDiscard?: OnDiscard | null | undefined;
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
  /** The latest run of Main. */
  last: Attempt | undefined;
  /** The layer that waits for the running attempt. */
  #onEnd: ((outcome: Outcome) => void) | undefined;

  // Most runs never have the fields below, and a pending call should be small.
  /** The error of the last attempt that failed. */
  declare lastError?: unknown;
  declare private abortReasons?: { lastError?: unknown }[];
  declare private readonly onDiscard?: OnDiscard;
  declare private streamWasRead?: (() => boolean) | undefined;

  constructor(audience: Audience, plan: RunPlan) {
    this.client = audience;
    this.plan = plan;
    if (plan.controls.onDiscard) this.onDiscard = plan.controls.onDiscard;
  }

  /** Whether the arguments are used up, so that Main must not run again. */
  get spent(): boolean {
    return !!this.last && (this.last.moved ?? !!this.streamWasRead?.());
  }

  /** Begins the work. Call it from a microtask in the caller's store. */
  start(): void {
    if (this.client.ended) return;
    const { args, controls, settings } = this.plan!;
    const streams = (this.#retry || settings.interceptors.length) && watchStreams(args);
    if (streams) this.streamWasRead = streams;
    if (controls.input) this.#startWithInput(controls.input, args);
    else this.#nextAttempt(args);
  }

  /** Nobody waits any more. Gives up the attempt that is running, if one is. */
  stop(reason: Error | undefined): void {
    this.plan = undefined;
    this.streamWasRead &&= undefined;
    this.last?.abort(reason);
  }

  /** Resolves when the children of the attempt that has ended have finished, unless they have. */
  childrenFinished(): Promise<void> | undefined {
    return this.last?.children?.finished();
  }

  /** Makes the next run of Main. Its outcome goes to `onEnd`, or else to the audience. */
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
    // An interceptor that is handed the value may keep it.
    if (this.onDiscard && (late || !this.plan!.settings.interceptors.length)) {
      void discardUnlessReceived(this.client, this.onDiscard, value, late);
    }
  }

  attemptEnded(outcome: Outcome): void {
    const { abortReason } = this.last!;
    if (abortReason && (this.abortReasons ??= []).push(abortReason as object) > LINKED_ERRORS) {
      this.abortReasons.shift()!.lastError = undefined;
    }
    const onEnd = this.#onEnd;
    this.#onEnd = undefined;
    if (onEnd) onEnd(outcome);
    else this.client.accept(outcome);
  }

  // A synchronous schema must not let a later call go first, so it takes no microtask.
  #startWithInput(input: Schema | readonly Schema[], args: readonly unknown[]): void {
    const fail = (thrown: unknown): void => this.client.accept(fromThrown(thrown));
    try {
      parseInput(this.client, input, args, (parsed) => this.#nextAttempt(parsed))?.catch(fail);
    } catch (thrown) {
      fail(thrown);
    }
  }

  #nextAttempt(args: readonly unknown[]): void {
    if (this.client.ended) return;
    const { interceptors } = this.plan!.settings;
    this.client.attemptBegan(++this.attempt);
    if (interceptors.length || this.#retry || this.client.checksOutput) {
      // The user's code may come next, and the promise brings it back into the caller's store.
      void (
        interceptors.length ? new Interception(this, interceptors).run(args) : this.#runMain(args)
      ).then(this.#conclude.bind(this, args));
    } else {
      this.dispatch(this.newAttempt(args));
    }
  }

  /** Resolves with Main's outcome. A success that is in the right store already skips that wait. */
  #runMain(args: readonly unknown[]): Promise<Outcome> {
    const { keepsStore } = this.plan!.settings.dispatcher;
    return new Promise((resolve) => {
      const onEnd = (outcome: Outcome): void =>
        keepsStore && outcome.isOk() ? this.client.accept(outcome) : resolve(outcome);
      this.dispatch(this.newAttempt(args, onEnd));
    });
  }

  /** Gives the audience an attempt's outcome, unless another attempt is to follow. */
  #conclude(args: readonly unknown[], outcome: Outcome): void {
    const audience = this.client;
    if (outcome.isOk() || !this.#retry || audience.ended) return audience.accept(outcome);
    this.lastError = outcome.error;
    void pauseBeforeRetry(this, this.#retry).then((again) =>
      again ? this.#nextAttempt(args) : audience.accept(outcome),
    );
  }

  get #retry(): number | RetryOptions | undefined {
    return this.plan?.controls.retry ?? this.plan?.settings.retry;
  }
}

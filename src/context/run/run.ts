import { timeoutError } from '../../errors.js';
import type { AnyFunction } from '../../invocables/invocable.js';
import type { Dispatcher } from '../../job/dispatcher.js';
import { fromThrown, type Outcome } from '../../outcome.js';
import type { Schema } from '../../schemas/schema.js';
import { Attempt, type AttemptOwner } from '../attempt/attempt.js';
import type { Caller } from '../attempt/caller.js';
import { discardUnlessReceived, type OnDiscard } from './discard.js';
import { parseInput } from './input.js';
import { Interception, type Interceptor } from './interceptors.js';
import { waitForRetry, type RetryOptions } from './retry.js';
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
  readonly options: RunOptions;
  readonly settings: RunSettings;
}

/** How many errors in a row stay linked by `lastError`. Endless retries must not hold them all. */
const LINKED_ERRORS = 8;

/**
 * The work of a call. From the outside in: input schema, retry, interceptors, timeout, dispatcher,
 * Main. It knows nothing of handlers or keys, and tells its audience how it goes.
 */
export class Run implements AttemptOwner {
  readonly caller: Caller;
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

  constructor(caller: Caller, plan: RunPlan) {
    this.caller = caller;
    this.plan = plan;
    if (plan.options.onDiscard) this.onDiscard = plan.options.onDiscard;
  }

  /** Whether the arguments are used up, so that Main must not run again. */
  get cannotRepeat(): boolean {
    return !!this.last && (this.last.moved ?? !!this.streamWasRead?.());
  }

  /** Begins the work. Call it from a microtask in the caller's store. */
  start(): void {
    if (this.caller.ended) return;
    const { args, options, settings } = this.plan!;
    const streams = (this.#retry || settings.interceptors.length) && watchStreams(args);
    if (streams) this.streamWasRead = streams;
    if (options.input) this.#startWithInput(options.input, args);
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
    const { options, settings } = this.plan!;
    attempt.dispatch(
      settings.dispatcher,
      options.timeout ?? settings.timeout,
      options.prepareAttempt,
    );
  }

  timeoutError(ms: number): Error {
    return timeoutError(this.caller, 'timeout', ms, this.lastError);
  }

  onMainValue(value: unknown, late: boolean): void {
    // An interceptor that is handed the value may keep it.
    if (this.onDiscard && (late || !this.plan!.settings.interceptors.length)) {
      void discardUnlessReceived(this.caller, this.onDiscard, value, late);
    }
  }

  onAttemptEnd(outcome: Outcome): void {
    const { abortReason } = this.last!;
    if (abortReason && (this.abortReasons ??= []).push(abortReason as object) > LINKED_ERRORS) {
      this.abortReasons.shift()!.lastError = undefined;
    }
    const onEnd = this.#onEnd;
    this.#onEnd = undefined;
    if (onEnd) onEnd(outcome);
    else this.caller.accept(outcome);
  }

  // A synchronous schema must not let a later call go first, so it takes no microtask.
  #startWithInput(input: Schema | readonly Schema[], args: readonly unknown[]): void {
    const fail = (thrown: unknown): void => this.caller.accept(fromThrown(thrown));
    try {
      parseInput(this.caller, input, args, (parsed) => this.#nextAttempt(parsed))?.catch(fail);
    } catch (thrown) {
      fail(thrown);
    }
  }

  #nextAttempt(args: readonly unknown[]): void {
    if (this.caller.ended) return;
    const { interceptors } = this.plan!.settings;
    this.caller.onAttemptStart(++this.attempt);
    if (interceptors.length || this.#retry || this.caller.checksOutput) {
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
        keepsStore && outcome.isOk() ? this.caller.accept(outcome) : resolve(outcome);
      this.dispatch(this.newAttempt(args, onEnd));
    });
  }

  /** Gives the audience an attempt's outcome, unless another attempt is to follow. */
  #conclude(args: readonly unknown[], outcome: Outcome): void {
    const caller = this.caller;
    if (outcome.isOk() || !this.#retry || caller.ended) return caller.accept(outcome);
    this.lastError = outcome.error;
    void waitForRetry(this, this.#retry).then((again) =>
      again ? this.#nextAttempt(args) : caller.accept(outcome),
    );
  }

  get #retry(): number | RetryOptions | undefined {
    return this.plan?.options.retry ?? this.plan?.settings.retry;
  }
}

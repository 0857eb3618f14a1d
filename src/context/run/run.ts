import { timeoutError } from '../../errors.js';
import type { AnyFunction } from '../../invocables/invocable.js';
import { fromThrown, type Outcome } from '../../outcome.js';
import type { Schema } from '../../schemas/schema.js';
import { Attempt, type AttemptOwner } from '../attempt/attempt.js';
import type { Caller } from '../attempt/caller.js';
import type { InternalDispatcher, InternalOptions } from '../internal/internal-options.js';
import { discard, type OnDiscard } from './discard.js';
import { parseInput } from './input.js';
import { Interception, mayKeepValue, type Interceptor } from './interceptors.js';
import { waitForRetry, type RetryOptions } from './retry.js';
import { watchStreams } from './stream-arguments.js';

/** The part of a call's plan that a `Run` reads. */
export interface RunPlan {
  readonly fn: AnyFunction;
  readonly args: readonly unknown[];
  readonly options: {
    readonly input?: Schema | readonly Schema[] | undefined;
    readonly timeout?: number | undefined;
    readonly retry?: number | RetryOptions | undefined;
    readonly onDiscard?: OnDiscard | null | undefined;
  };
  readonly internal: InternalOptions;
  readonly priority: number;
  readonly settings: {
    readonly dispatcher: InternalDispatcher;
    readonly interceptors: readonly Interceptor[];
    readonly timeout: number;
    readonly retry: number | RetryOptions;
  };
}

/** How many errors in a row stay linked by `lastError`. Endless retries must not hold them all. */
const LINKED_ERRORS = 8;

/**
 * The work of a call. From the outside in: input schema, retry, interceptors, timeout, dispatcher,
 * Main. It knows nothing of handlers or keys, and tells its caller how it goes.
 */
export class Run implements AttemptOwner {
  readonly caller: Caller;
  /** Dropped at the end, because the stack of an error that Main threw holds on to the run. */
  plan: RunPlan | undefined;
  /** The number of the current attempt, or 0 before the first. */
  attempt = 0;
  /** The latest run of Main. */
  last: Attempt | undefined;
  /** Gets the outcome of the running attempt, if that does not go straight to the caller. */
  #onEnd: ((outcome: Outcome) => void) | undefined;

  // Most runs never have the fields below. With `declare` they take no memory until they are set.
  /** The error of the last attempt that failed. */
  declare lastError?: unknown;
  /** The errors of the latest aborted attempts, each of which links to the one before. */
  declare private abortReasons?: { lastError?: unknown }[];
  declare private readonly onDiscard?: OnDiscard;
  declare private streamWasRead?: (() => boolean) | undefined;

  constructor(caller: Caller, plan: RunPlan) {
    this.caller = caller;
    this.plan = plan;
    if (plan.options.onDiscard) this.onDiscard = plan.options.onDiscard;
  }

  /**
   * Whether Main must not run again: its last attempt said so, or has read a stream it was given.
   */
  get cannotRepeat(): boolean {
    if (!this.last) return false;
    return this.last.isFinal ?? !!this.streamWasRead?.();
  }

  get hasBegun(): boolean {
    return !!this.last;
  }

  /** Begins the work. Call it in the caller's store. */
  start(): void {
    if (this.caller.ended) return;
    const { args, settings } = this.plan!;
    const mayRepeat = this.#retry() || settings.interceptors.length;
    const streamWasRead = mayRepeat && watchStreams(args);
    if (streamWasRead) this.streamWasRead = streamWasRead;
    this.#startWith(args);
  }

  /** Says that nobody waits any more, and aborts the attempt that is running, if one is. */
  stop(reason: Error | undefined): void {
    this.plan?.internal.afterRun?.();
    this.plan = undefined;
    if (this.streamWasRead) this.streamWasRead = undefined;
    this.last?.abort(reason);
  }

  /** Resolves when the last attempt's children have finished. Returns nothing if they have. */
  childrenFinished(): Promise<void> | undefined {
    return this.last?.children?.finished();
  }

  /** Makes the next run of Main. Its outcome goes to `onEnd`, or else to the caller. */
  newAttempt(args: readonly unknown[], onEnd?: (outcome: Outcome) => void): Attempt {
    this.#onEnd = onEnd;
    this.last = new Attempt(this, this.plan!.fn, args);
    return this.last;
  }

  dispatch(attempt: Attempt): void {
    const { options, internal, settings } = this.plan!;
    const inherited = internal.resume?.headers;
    if (inherited) attempt.headers = Object.freeze({ ...inherited, ...attempt.headers });
    attempt.dispatch(settings.dispatcher, options.timeout ?? settings.timeout, internal);
  }

  timeoutError(ms: number): Error {
    return timeoutError(this.caller, 'timeout', ms, this.lastError);
  }

  takeValue(value: unknown, late: boolean): void {
    if (!this.onDiscard) return;
    // An interceptor that is handed the value may keep it, in a cache for example.
    const mayBeKept = !late && this.plan!.settings.interceptors.some(mayKeepValue);
    if (mayBeKept) return;
    // If a call succeeds with the value, this promise never resolves.
    const due = new Promise<void>((resolve) =>
      late ? resolve() : this.caller.onAllFailed(resolve),
    );
    void discard(this.caller, this.onDiscard, value, due);
  }

  takeOutcome(outcome: Outcome): void {
    const { abortReason } = this.last!;
    if (abortReason) {
      const reasons = (this.abortReasons ??= []);
      reasons.push(abortReason as object);
      if (reasons.length > LINKED_ERRORS) reasons.shift()!.lastError = undefined;
    }
    const onEnd = this.#onEnd;
    this.#onEnd = undefined;
    if (onEnd) onEnd(outcome);
    else this.#finish(outcome);
  }

  /**
   * Begins an attempt with arguments that the `input` schema has not seen yet. This awaits only an
   * async schema. A microtask for any other would let a later call go first.
   */
  #startWith(args: readonly unknown[]): void {
    const { input } = this.plan!.options;
    if (!input) return this.#nextAttempt(args);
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
    this.attempt = this.attempt ? this.attempt + 1 : this.#firstAttempt();
    this.caller.notifyAttempt(this.attempt);
    // Interceptors, retry and schemas run the user's code after Main. They go on from a promise
    // that is made here, which brings that code back into the caller's store.
    if (interceptors.length) {
      new Interception(this, interceptors).run(args, this.#conclude.bind(this, args));
    } else if (this.#retry() || this.caller.checksValue) {
      void this.#runMain(args).then(this.#conclude.bind(this, args));
    } else {
      this.dispatch(this.newAttempt(args));
    }
  }

  /**
   * Resolves with Main's outcome. But a success that comes in the caller's store goes straight to
   * the caller, which saves a microtask, and then the promise never resolves.
   */
  #runMain(args: readonly unknown[]): Promise<Outcome> {
    const { keepsStore } = this.plan!.settings.dispatcher;
    return new Promise((resolve) => {
      const onEnd = (outcome: Outcome): void =>
        keepsStore && outcome.isOk() ? this.#finish(outcome) : resolve(outcome);
      this.dispatch(this.newAttempt(args, onEnd));
    });
  }

  /** Gives the caller an attempt's outcome, unless another attempt is to follow. */
  #conclude(args: readonly unknown[], outcome: Outcome): void {
    const { caller } = this;
    const retry = this.#retry();
    if (outcome.isOk() || !retry || caller.ended) return this.#finish(outcome);
    this.lastError = outcome.error;
    const attemptsMade = this.attempt - this.#firstAttempt() + 1;
    waitForRetry(this, retry, attemptsMade)
      .then((again) => {
        if (!again) return this.#finish(outcome);
        const newArgs = this.plan?.internal.retryArgs?.();
        if (newArgs && !caller.ended) this.#startWith(newArgs);
        else this.#nextAttempt(args);
      })
      .catch((thrown) => caller.accept(fromThrown(thrown)));
  }

  #finish(outcome: Outcome): void {
    this.plan?.internal.afterRun?.(outcome);
    this.caller.accept(outcome);
  }

  // These two are methods because V8 calls a private getter much more slowly.
  #firstAttempt(): number {
    return this.plan!.internal.resume?.firstAttempt ?? 1;
  }

  #retry(): number | RetryOptions | undefined {
    return this.plan?.options.retry ?? this.plan?.settings.retry;
  }
}

import type { Result } from 'neverthrow';
import { mustBe } from '../check-options.js';
import { discard, type AttemptHandle, type InternalOptions } from '../context/index.js';
import type { AnyFunction } from '../invocables/invocable.js';
import { fromThrown, fromValue, isResult, type Outcome } from '../outcome.js';

/**
 * What `check` returns, or resolves with: an `Err` to call the value a failure, and nothing, `true`
 * or an `Ok` to accept it unchanged.
 *
 * @example
 * ```ts
 * import { err } from 'neverthrow';
 * const check = ({ ok, status }: Response): CheckAnswer<number> => ok || err(status);
 * ```
 */
export type CheckAnswer<E = Error> =
  Result<unknown, E> | true | void | null | PromiseLike<Result<unknown, E> | true | void | null>;

/**
 * A function for `check`. As a method it lets an annotation narrow its parameter.
 *
 * @inline
 */
export type CheckFunction<Value, Answer> = { check(value: Value): Answer }['check'];

/** A value of Main that did not pass. */
interface Refusal {
  readonly value: unknown;
  /** The `Err` that `check` returned, unless it threw or gave no proper answer. */
  readonly answer: Outcome | undefined;
  readonly attempt: AttemptHandle;
  /** Whether Main ran on this thread. A value from elsewhere is a copy, with nothing to release. */
  readonly ranHere: boolean;
}

/** Puts the values of one call's Main through `check`, and releases those that it refuses. */
export class ValueCheck {
  readonly #check: AnyFunction;
  readonly #onDiscard: AnyFunction | null | undefined;
  readonly #givesRefusedValue: boolean;
  /** The refused values that may still reach the caller. */
  #refusals: Refusal[] = [];
  /** With `givesRefusedValue`: the value behind the error that the call has ended with. */
  refused: { readonly value: unknown } | undefined;

  /** With `givesRefusedValue`, a caller gets the value in place of the `Err` that refused it. */
  constructor(
    check: AnyFunction,
    onDiscard: AnyFunction | null | undefined,
    givesRefusedValue = false,
  ) {
    this.#check = check;
    this.#onDiscard = onDiscard;
    this.#givesRefusedValue = givesRefusedValue;
  }

  /** A call's internal options, with the hooks that run the check. */
  addTo(internal: InternalOptions): InternalOptions {
    return {
      ...internal,
      beforeAttempt: (attempt) => {
        // A retry may need what the last attempt holds, such as a pool's only connection. But an
        // interceptor that calls `next` again may still answer with an earlier error of its own
        // run.
        this.#discardAllBut((refusal) => refusal.attempt.attempt === attempt.attempt);
        this.#watch(attempt);
        internal.beforeAttempt?.(attempt);
      },
      afterRun: (outcome) => this.#settle(outcome),
    };
  }

  #watch(attempt: AttemptHandle): void {
    // The promise is made here, so that `check` runs in the caller's store wherever Main ran.
    void new Promise<() => Promise<void>>((resolve) => {
      attempt.onValue = (value, ranHere, end) => {
        // Main is over, so its dispatcher need not hear of an abort. The value is then a late one.
        attempt.onAbort = () => end();
        resolve(() => this.#judge({ value, answer: undefined, attempt, ranHere }, end));
      };
    }).then((judge) => judge());
  }

  async #judge(candidate: Refusal, end: (failure?: Outcome) => void): Promise<void> {
    const { value, attempt } = candidate;
    let answer: Outcome | undefined;
    let failure: Outcome | undefined;
    try {
      if (attempt.ended) return;
      const check = this.#check;
      answer = readAnswer(await check(value), attempt);
      failure = answer;
    } catch (thrown) {
      failure = fromThrown(thrown);
    }
    if (attempt.ended) return;
    if (failure) this.#refusals.push({ ...candidate, answer });
    end(failure);
  }

  /** Releases each refused value that the call's outcome does not hand to the caller. */
  #settle(outcome: Outcome | undefined): void {
    if (!outcome) return this.#discardAllBut(() => false);
    const given = outcome.isOk() ? outcome.value : outcome.error;
    if (this.#givesRefusedValue && outcome.isErr()) {
      const isItsError = ({ answer }: Refusal): boolean =>
        !!answer?.isErr() && Object.is(answer.error, given);
      this.refused = this.#refusals.filter(isItsError).at(-1);
    }
    const received = this.refused ? this.refused.value : given;
    this.#discardAllBut(({ value }) => Object.is(value, received));
    this.#refusals = [];
  }

  #discardAllBut(isKept: (refusal: Refusal) => boolean): void {
    const discarded = this.#refusals.filter((refusal) => !isKept(refusal));
    this.#refusals = this.#refusals.filter(isKept);
    for (const { value, attempt, ranHere } of discarded) {
      if (ranHere && this.#onDiscard) void discard(attempt.call, this.#onDiscard, value);
    }
  }
}

/** The failure that an answer of `check` stands for, if any. Throws if it is no proper answer. */
function readAnswer(answer: unknown, attempt: AttemptHandle): Outcome | undefined {
  if (answer == null || answer === true) return;
  if (isResult(answer)) return answer.isErr() ? fromValue(answer) : undefined;
  // `check` would answer the same again, so a retry cannot help.
  attempt.preventRetry();
  const what = `What check returns for ${attempt.call.name}`;
  mustBe(false, what, 'an Err to refuse the value, or nothing, true or an Ok', answer);
}

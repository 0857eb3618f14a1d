import type { AttemptHandle, CallHandle, InternalOptions } from '../context/index.js';
import { isCancelled, theCall } from '../errors.js';
import type { AnyFunction } from '../invocables/invocable.js';
import type { Dispatcher } from '../job/dispatcher.js';
import { refuseArgs } from '../services/refuse-args.js';
import { isNotIterable, isStreamable, streamSource } from '../sources/stream-source.js';
import { closeSource } from './close-source.js';
import type { Requests } from './requests.js';
import { StreamAttempt } from './stream-attempt.js';
import type { StreamPlan } from './stream-plan.js';

/**
 * The attempts of one stream. It sees to it that no retry and no interceptor makes the reader get
 * an item twice, or take a part of the stream for the whole.
 */
export class StreamRun {
  /** Set this as soon as the call has started, which is before its first attempt. */
  call!: CallHandle;
  readonly #plan: StreamPlan;
  readonly #requests: Requests;
  /** The latest run of Main. It is unset when a retry begins, until that reaches Main. */
  #last: StreamAttempt | undefined;

  constructor(plan: StreamPlan, requests: Requests) {
    this.#plan = plan;
    this.#requests = requests;
  }

  /** What the core needs to run the stream as one call, with Main on `dispatcher`. */
  internalOptions(dispatcher: Dispatcher): InternalOptions {
    const { name, messaging } = dispatcher;
    return {
      dispatcher: {
        name,
        ...(messaging && { messaging }),
        dispatch: (attempt) => this.#dispatch(attempt, dispatcher),
      },
      isExclusive: true,
      mayRetry: (error) => this.#mayRetry(error),
      retryArgs: () => this.#retryArgs(),
      beforeSuccess: () => this.#requireWholeStream(),
    };
  }

  /** Releases a value of Main that was never read: one that came late, or that `check` refused. */
  release(value: unknown, onDiscard: AnyFunction | null | undefined): unknown {
    // The core takes the source's return value for Main's, but that holds nothing to release.
    const outcome = this.#last?.attempt.outcome;
    if (outcome?.isOk() && Object.is(outcome.value, value)) return;
    if (onDiscard) return onDiscard(value);
    if (isStreamable(value)) return closeSource(streamSource(value), this.call.name);
  }

  #dispatch(attempt: AttemptHandle, dispatcher: Dispatcher): void | PromiseLike<void> {
    const last = this.#last;
    if (last?.hasDelivered) {
      // An interceptor has called `next` again, and the same arguments would give the same items.
      attempt.onValue = undefined;
      return attempt.resolve(last.attempt.outcome);
    }
    this.#last = new StreamAttempt(attempt, this.call, this.#plan, this.#requests);
    return dispatcher.dispatch(attempt);
  }

  #mayRetry(error: unknown): boolean {
    if (isNotIterable(error)) return false;
    return !this.#requests.hasDelivered || !!this.#plan.resume;
  }

  /** Main's arguments for a retry. Gives nothing if they are still the first attempt's. */
  #retryArgs(): readonly unknown[] | undefined {
    this.#last = undefined;
    const { hasDelivered, lastItem } = this.#requests;
    if (!hasDelivered) return;
    const { resume, args, bind } = this.#plan;
    const resumed = resume!(lastItem, [...args]);
    if (!Array.isArray(resumed)) {
      refuseArgs(resumed, 'resume', 'What resume returns', this.call.name);
    }
    return bind(resumed as unknown[]);
  }

  /** Fails a call that an interceptor would let succeed, though the source has not ended. */
  #requireWholeStream(): void {
    const outcome = this.#last?.attempt.outcome;
    if (outcome?.isOk()) return;
    const cause = outcome?.isErr() ? outcome.error : undefined;
    // The attempt was cancelled if the interceptor answered without waiting for it.
    if (outcome && !isCancelled(cause)) return this.call.accept(outcome);
    throw new TypeError(
      `${theCall(this.call)} is a stream, but an interceptor answered in place of Main. ` +
        'Only Main can give items, so return what next() gives for this call.',
      outcome && { cause },
    );
  }
}

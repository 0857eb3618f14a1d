import type { AttemptHandle, CallHandle } from '../context/index.js';
import { theCall, timeoutError } from '../errors.js';
import { withCallSpan } from '../job/call-span.js';
import { fromThrown, fromValue, toError, type Outcome } from '../outcome.js';
import { waitAtMost } from '../primitives/wait-at-most.js';
import { parse } from '../schemas/parse.js';
import type { ItemSource } from '../sources/item-source.js';
import { streamSource } from '../sources/stream-source.js';
import { isNodeStream } from '../sources/streams.js';
import { TimeSlice } from '../sources/time-slice.js';
import { abortErrors, closeSource } from './close-source.js';
import type { Requests } from './requests.js';
import type { StreamPlan } from './stream-plan.js';
import { WaitLimit } from './wait-limit.js';

/** How long a call waits for its source to close. */
const CLOSE_MS = 1_000;

type End = (outcome?: Outcome) => void;

/**
 * One run of a stream's Main. It keeps the attempt open after Main has given its source, pulls an
 * item for each request, and closes the source if the attempt ends first.
 */
export class StreamAttempt {
  readonly attempt: AttemptHandle;
  /** Whether the reader has had an item from this run. */
  hasDelivered = false;
  readonly #call: CallHandle;
  readonly #plan: StreamPlan;
  readonly #requests: Requests;
  readonly #firstLimit: WaitLimit;
  readonly #itemLimit: WaitLimit;
  #source: ItemSource | undefined;

  /**
   * Make this just before the attempt is dispatched. The source is pulled and closed in
   * continuations of promises that are made here, and so in the call's store, whoever reads.
   */
  constructor(attempt: AttemptHandle, call: CallHandle, plan: StreamPlan, requests: Requests) {
    this.attempt = attempt;
    this.#call = call;
    this.#plan = plan;
    this.#requests = requests;
    this.#firstLimit = this.#limit('timeout', plan.timeout);
    this.#itemLimit = this.#limit('itemTimeout', plan.itemTimeout ?? plan.timeout);
    void new Promise<End>((resolve) => this.#awaitSource(resolve)).then((end) => this.#read(end));
    this.#closeAtEnd();
    attempt.isStream = true;
    this.#firstLimit.beginWait();
  }

  #limit(option: string, ms: number): WaitLimit {
    const call = this.#call;
    return new WaitLimit(ms, () =>
      this.attempt.abort(timeoutError(call, option, ms, call.lastError)),
    );
  }

  /** Takes Main's value, after the definition's `check` if it has one. */
  #awaitSource(onSource: (end: End) => void): void {
    const { attempt } = this;
    const check = attempt.onValue;
    attempt.onValue = (value, ranHere, end) => {
      // Its first pull will give a Node stream's error. Until then, that would end the process.
      if (isNodeStream(value)) value.on('error', () => {});
      const open = (refusal?: Outcome): void => {
        if (this.#source) return;
        if (refusal || attempt.ended) return end(refusal);
        try {
          this.#source = streamSource(value);
          onSource(end);
        } catch (thrown) {
          end(fromThrown(thrown));
        }
      };
      if (!check) open();
      else if (ranHere) check(value, ranHere, open);
      else this.#failForGood(checkElsewhereError(this.#call));
    };
  }

  async #read(end: End): Promise<void> {
    const { attempt } = this;
    const source = this.#source!;
    const slice = new TimeSlice();
    const pull = (): ReturnType<ItemSource['next']> => source.next();
    let limit = this.#firstLimit;
    while (!attempt.ended) {
      if (!this.#requests.size) await this.#nextRequest(limit);
      const pause = slice.step();
      if (pause) await pause;
      if (attempt.ended) return;

      let step: IteratorResult<unknown>;
      try {
        limit.beginWait();
        step = await withCallSpan(attempt.call, pull);
        source.pulled(step.done);
        if (attempt.ended) return;
        if (step.done) return end(fromValue(step.value));
      } catch (thrown) {
        source.pulled(true);
        return end(fromThrown(thrown));
      }
      const parsing = this.#parseAndDeliver(step.value);
      if (parsing) await parsing;
      limit.endWait();
      limit = this.#itemLimit;
    }
  }

  /** Resolves when the reader asks for an item, or the attempt ends. That time has no limit. */
  #nextRequest(limit: WaitLimit): Promise<void> {
    limit.endWait();
    return new Promise((resolve) => (this.#requests.wake = resolve));
  }

  /** Returns a promise only if the `item` schema is async. Never throws or rejects. */
  #parseAndDeliver(item: unknown): Promise<void> | void {
    const schema = this.#plan.item;
    if (!schema) return this.#deliver(item);
    try {
      const parsing = parse(this.#call, schema, item, 'invalid-output', undefined, this.#deliver);
      return parsing?.catch(this.#failForGood);
    } catch (thrown) {
      this.#failForGood(thrown);
    }
  }

  readonly #deliver = (item: unknown): void => {
    if (this.attempt.ended) return;
    this.hasDelivered = true;
    this.#requests.deliver(item);
  };

  /** Fails the attempt with an error that another attempt would only repeat. */
  readonly #failForGood = (thrown: unknown): void => {
    if (this.attempt.ended) return;
    this.attempt.preventRetry();
    this.attempt.abort(toError(thrown));
  };

  /**
   * The source counts as a child of the attempt. So it is told however the attempt ends, and a
   * retry and the handlers wait for it.
   */
  #closeAtEnd(): void {
    let onEnd!: () => void;
    const closed = new Promise<void>((resolve) => (onEnd = resolve)).then(() => this.#close());
    this.attempt.adopt({
      cancel: (_, abortError) => {
        if (abortError) abortErrors.add(abortError);
        // The source is closed a microtask later, by when Main's signal has aborted.
        onEnd();
      },
      onFinish: (listener) => closed.then(listener),
    });
  }

  #close(): Promise<void> | undefined {
    this.#firstLimit.stop();
    this.#itemLimit.stop();
    this.#requests.wake?.();
    const source = this.#source;
    if (!source || source.done) return;
    const { isPulling } = source;
    const closing = withCallSpan(this.attempt.call, () => closeSource(source, this.#call.name));
    // A generator that has stalled cannot close, and must not hold up its own time limit.
    if (isPulling && !this.#requests.hasReaderLeft) return;
    return waitAtMost(CLOSE_MS, closing);
  }
}

function checkElsewhereError(call: CallHandle): TypeError {
  return new TypeError(
    `${theCall(call)} has a check, which cannot see a stream that is on another thread. ` +
      'Check it within Main, or give streamCall an item schema.',
  );
}

import { ok } from 'neverthrow';
import { mustBe } from '../check-options.js';
import {
  deferUnhandled,
  discard,
  handleOf,
  Operation,
  withImplicitParent,
  type AttemptHandle,
  type CallHandle,
} from '../context/index.js';
import type { Outcome } from '../outcome.js';
import { logError } from '../primitives/log-error.js';
import { isEarlyEnd, type ItemSource } from '../sources/item-source.js';
import { TimeSlice } from '../sources/time-slice.js';

/** What a map is to do. */
export interface MapPlan {
  readonly source: ItemSource;
  readonly fn: (item: unknown) => unknown;
  readonly concurrency: number;
  readonly keepGoing: boolean;
  readonly reportsProgress: boolean;
  readonly onDiscard: ((value: never) => unknown) | null | undefined;
}

/** The Main of one `mapCalls`. The items' calls are its attempt's children, and end with it. */
export class Mapping {
  readonly #plan: MapPlan;
  readonly #map: CallHandle;
  readonly #attempt: AttemptHandle;
  readonly #values: unknown[] = [];
  /** The values of the calls that the map has started. They are kept only for `onDiscard`. */
  readonly #ownValues: unknown[] = [];
  /** With `keepGoing`: the errors that will be reported as unhandled if the map fails. */
  readonly #deferredErrors = new Set<unknown>();
  #running = 0;
  #done = 0;
  #failed = 0;
  #wake: (() => void) | undefined;

  constructor(plan: MapPlan, map: CallHandle, attempt: AttemptHandle) {
    this.#plan = plan;
    this.#map = map;
    this.#attempt = attempt;
    map.onOutcome(() => this.#wake?.());
    if (plan.onDiscard) map.beforeHandlers(() => this.#discardIfFailed());
  }

  async run(): Promise<void> {
    const { source, concurrency } = this.#plan;
    const attempt = this.#attempt;
    const slice = new TimeSlice();
    try {
      while (!attempt.ended) {
        const mustWait = source.done ? this.#running > 0 : this.#running >= concurrency;
        const pause = mustWait ? this.#roomMade() : slice.step();
        if (pause) {
          await pause;
        } else if (source.done) {
          attempt.resolve(ok(this.#values));
        } else {
          let step: IteratorResult<unknown> | undefined;
          try {
            step = source.isAsync ? await source.next() : (source.next() as typeof step);
          } finally {
            source.pulled(!step || step.done);
          }
          if (!step!.done) this.#start(step!.value);
        }
      }
    } catch (thrown) {
      if (!attempt.ended) attempt.reject(thrown);
      else if (!isEarlyEnd(thrown)) this.#report('its items or its fn threw', thrown);
    }
  }

  #roomMade(): Promise<void> {
    return new Promise((resolve) => (this.#wake = resolve));
  }

  #report(what: string, value: unknown): void {
    logError(this.#map.name, `${what} after it had ended`, value);
  }

  #start(item: unknown): void {
    if (this.#attempt.ended) return this.#report('it dropped an item that came', item);
    const { returned, isAdopted } = withImplicitParent(this.#attempt, this.#plan.fn, item);
    mustBe(returned instanceof Operation, "What mapCalls's fn returns", 'an Operation', returned);
    const call = handleOf(returned as Operation<unknown, unknown>);
    const index = this.#values.length;
    this.#values.push(undefined);
    this.#running++;
    const outcomeListener = call.onOutcome(() => this.#take(call, index, isAdopted));
    const finishListener = call.onFinish(() => this.#count(call));
    if (isAdopted || !finishListener) return;

    // A call from elsewhere may outlive the map, and must not hold on to it.
    const listeners = [outcomeListener, finishListener, call.onFinish(() => mapListener?.remove())];
    const mapListener = this.#map.onOutcome(() => {
      for (const listener of listeners) listener?.remove();
    });
  }

  #count(call: CallHandle): void {
    if (this.#attempt.ended) return;
    if (call.result!.isErr()) this.#failed++;
    this.#done++;
    // The next item waits for onProgress, so that at most `concurrency` reports pile up.
    const reported =
      this.#plan.reportsProgress &&
      this.#attempt.report({ done: this.#done, failed: this.#failed });
    if (reported) void reported.then(this.#makeRoom);
    else this.#makeRoom();
  }

  #take(call: CallHandle, index: number, isOwn: boolean): void {
    const result = call.result!;
    if (isOwn && this.#plan.onDiscard && result.isOk()) this.#ownValues.push(result.value);
    if (this.#attempt.ended) return;
    if (this.#plan.keepGoing) {
      this.#values[index] = result;
      if (result.isErr() && call.status === 'failed') this.#deferReport(call, result.error);
    } else if (result.isOk()) {
      this.#values[index] = result.value;
    } else {
      call.markHandled();
      this.#attempt.resolve(result);
    }
  }

  /**
   * A failure in the list counts as handled only if the list becomes the map's value. Its call is
   * kept until then, so an error that many items share is kept, and reported, only for the first.
   */
  #deferReport(call: CallHandle, error: unknown): void {
    if (this.#deferredErrors.has(error)) return call.markHandled();
    this.#deferredErrors.add(error);
    deferUnhandled(call, this.#map, succeeded);
  }

  /** Runs once the items' calls have finished, so that their handlers are done with the values. */
  #discardIfFailed(): void {
    if (this.#map.result!.isOk()) return;
    const seen = new Set<unknown>();
    for (const value of this.#ownValues) {
      // Items that shared a Main have the same object, which must be released only once.
      if (seen.has(value)) continue;
      if (Object(value) === value) seen.add(value);
      void discard(this.#map, this.#plan.onDiscard!, value);
    }
  }

  readonly #makeRoom = (): void => {
    this.#running--;
    this.#wake?.();
  };
}

function succeeded(outcome: Outcome): boolean {
  return outcome.isOk();
}

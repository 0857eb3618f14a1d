import { ok } from 'neverthrow';
import { mustBe } from '../check-options.js';
import {
  deferUnhandled,
  handleOf,
  Operation,
  withImplicitParent,
  type AttemptHandle,
  type CallHandle,
} from '../context/index.js';
import type { Outcome } from '../outcome.js';
import type { ItemSource } from './item-source.js';

/** What a map is to do. */
export interface MapPlan {
  readonly source: ItemSource;
  readonly fn: (item: unknown) => unknown;
  readonly concurrency: number;
  readonly keepGoing: boolean;
  readonly reportsProgress: boolean;
}

/** The Main of one `mapCalls`. The items' calls are its attempt's children, and end with it. */
export class Mapping {
  readonly #plan: MapPlan;
  readonly #map: CallHandle;
  readonly #attempt: AttemptHandle;
  readonly #values: unknown[] = [];
  #running = 0;
  #done = 0;
  #failed = 0;
  #wake: (() => void) | undefined;

  constructor(plan: MapPlan, map: CallHandle, attempt: AttemptHandle) {
    this.#plan = plan;
    this.#map = map;
    this.#attempt = attempt;
    map.onOutcome(() => this.#wake?.());
  }

  /** Rejects with what the source or `fn` throws. */
  async run(): Promise<void> {
    const { source, concurrency } = this.#plan;
    const attempt = this.#attempt;
    while (!attempt.ended) {
      const mustWait = source.done ? this.#running > 0 : this.#running >= concurrency;
      if (mustWait) {
        await new Promise<void>((resolve) => (this.#wake = resolve));
      } else if (source.done) {
        attempt.resolve(ok(this.#values));
      } else {
        let step: IteratorResult<unknown>;
        try {
          step = source.isAsync ? await source.next() : (source.next() as typeof step);
        } catch (thrown) {
          source.done = true;
          throw thrown;
        }
        if (step.done) source.done = true;
        else if (!attempt.ended) this.#watch(this.#start(step.value));
      }
    }
  }

  #start(item: unknown): CallHandle {
    const operation = withImplicitParent(this.#attempt, this.#plan.fn, item);
    mustBe(operation instanceof Operation, "What mapCalls's fn returns", 'an Operation', operation);
    return handleOf(operation as Operation<unknown, unknown>);
  }

  #watch(call: CallHandle): void {
    const index = this.#values.length;
    this.#values.push(undefined);
    this.#running++;
    call.onOutcome(() => this.#take(call, index));
    call.onFinish(() => {
      if (this.#attempt.ended) return;
      if (call.result!.isErr()) this.#failed++;
      this.#done++;
      // The next item waits for onProgress, so that at most `concurrency` reports pile up.
      const reported =
        this.#plan.reportsProgress &&
        this.#attempt.report({ done: this.#done, failed: this.#failed });
      if (reported) void reported.then(this.#makeRoom);
      else this.#makeRoom();
    });
  }

  #take(call: CallHandle, index: number): void {
    if (this.#attempt.ended) return;
    const result = call.result!;
    if (this.#plan.keepGoing) {
      this.#values[index] = result;
      // A failure in the list counts as handled only if the list becomes the map's value.
      if (result.isErr()) deferUnhandled(call, this.#map, succeeded);
    } else if (result.isOk()) {
      this.#values[index] = result.value;
    } else {
      call.markHandled();
      this.#attempt.resolve(result);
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

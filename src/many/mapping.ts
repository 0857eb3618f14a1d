import { ok } from 'neverthrow';
import { mustBe } from '../check-options.js';
import type { Attempt } from '../context/attempt/attempt.js';
import type { Call } from '../context/call/call.js';
import { Operation } from '../context/call/operation.js';
import { implicitParent } from '../context/parent.js';
import type { ItemSource } from './item-source.js';

/** What a map is to do. */
export interface MapPlan {
  readonly source: ItemSource;
  readonly fn: (item: unknown) => unknown;
  readonly concurrency: number;
  readonly keepGoing: boolean;
}

/** The Main of one `mapCalls`. When its attempt ends, that cancels the items' calls. */
export class Mapping {
  readonly #plan: MapPlan;
  readonly #map: Call;
  readonly #attempt: Attempt;
  readonly #values: unknown[] = [];
  #running = 0;
  #done = 0;
  #failed = 0;
  #wake: (() => void) | undefined;

  constructor(plan: MapPlan, map: Call, attempt: Attempt) {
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
      if (this.#running >= (source.done ? 1 : concurrency)) {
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

  #start(item: unknown): Call {
    const { fn } = this.#plan;
    const started: Call[] = [];
    let operation: unknown;
    implicitParent.attempt = this.#attempt;
    implicitParent.calls = started;
    try {
      operation = fn(item);
    } finally {
      implicitParent.attempt = implicitParent.calls = undefined;
    }
    mustBe(operation instanceof Operation, "What mapCalls's fn returns", 'an Operation', operation);
    const call = Operation.callOf(operation as Operation<unknown, unknown>);
    // One that was running already, from a cache for example, may have other readers.
    if (started.includes(call)) this.#attempt.adopt(call);
    return call;
  }

  #watch(call: Call): void {
    const index = this.#values.push(undefined) - 1;
    this.#running++;
    call.onOutcome(() => this.#take(call, index));
    call.onFinish(() => {
      if (this.#attempt.ended) return;
      if (call.result!.isErr()) this.#failed++;
      this.#done++;
      // Waiting for onProgress keeps its backlog no longer than `concurrency`.
      const reported =
        this.#map.options.onProgress &&
        this.#attempt.report({ done: this.#done, failed: this.#failed });
      if (reported) void reported.then(this.#makeRoom);
      else this.#makeRoom();
    });
  }

  #take(call: Call, index: number): void {
    if (this.#attempt.ended) return;
    const result = call.result!;
    if (this.#plan.keepGoing) {
      this.#values[index] = result;
      if (result.isErr()) this.#deferFailure(call);
    } else if (result.isOk()) {
      this.#values[index] = result.value;
    } else {
      call.markHandled();
      this.#attempt.resolve(result);
    }
  }

  /** A failure in the list counts as handled only if the list becomes the map's value. */
  #deferFailure(call: Call): void {
    const map = this.#map;
    const place = call.dependents.add(map);
    map.onOutcome(() => {
      place.remove();
      if (map.result!.isOk()) call.markHandled();
    });
  }

  readonly #makeRoom = (): void => {
    this.#running--;
    this.#wake?.();
  };
}

import { nextMacrotask } from '../primitives/next-macrotask.js';

/** How long a loop may run in microtasks alone before timers and I/O get their turn. */
const SLICE_MS = 10;
/** The clock is read only at every so many steps. */
const STEPS = 16;

/** Keeps a loop whose steps may all be answered from memory from starving the event loop. */
export class TimeSlice {
  #steps = 0;
  #startedAt = 0;
  /** Resolves on the event loop's next turn. It is gone once that has come. */
  #nextTurn: Promise<void> | undefined;

  /** Counts a step. Returns a promise if the loop must wait for that before it goes on. */
  step(): Promise<void> | undefined {
    if (++this.#steps % STEPS) return;
    const now = performance.now();
    if (this.#nextTurn) return now - this.#startedAt >= SLICE_MS ? this.#nextTurn : undefined;
    this.#startedAt = now;
    this.#nextTurn = new Promise((resolve) =>
      nextMacrotask(() => {
        this.#nextTurn = undefined;
        resolve();
      }),
    );
  }
}

import { CELLS } from './claims.js';

/** The results that fit in shared memory, besides numbers. Each is stored as its index. */
const CONSTANTS: readonly unknown[] = [undefined, null, false, true];
const NUMBER = CONSTANTS.length;

/**
 * Shared memory for results that are a number, a boolean or nothing. A message for each would be
 * most of a tiny task's cost. Written here, a result is just as safe from a crash or a long task
 * behind it, and one message announces all that came before the pool has looked.
 */
export class SharedResults {
  readonly buffer: SharedArrayBuffer;
  readonly #numbers: Float64Array;
  readonly #kinds: Int32Array;
  /** Whose result each cell holds. The cell after them is 1 while an announcement is on its way. */
  readonly #taskIds: Int32Array;

  constructor(buffer = new SharedArrayBuffer(16 * CELLS + 4)) {
    this.buffer = buffer;
    this.#numbers = new Float64Array(buffer, 0, CELLS);
    this.#kinds = new Int32Array(buffer, 8 * CELLS, CELLS);
    this.#taskIds = new Int32Array(buffer, 12 * CELLS, CELLS + 1);
  }

  /** Returns `false` for a value that does not fit. */
  write(taskId: number, value: unknown): boolean {
    const kind = typeof value === 'number' ? NUMBER : CONSTANTS.indexOf(value);
    if (kind < 0) return false;
    const cell = taskId % CELLS;
    if (kind === NUMBER) this.#numbers[cell] = value as number;
    this.#kinds[cell] = kind;
    // The id is written last and atomically, so that whoever sees it also sees the value.
    Atomics.store(this.#taskIds, cell, taskId);
    return true;
  }

  has(taskId: number): boolean {
    return Atomics.load(this.#taskIds, taskId % CELLS) === taskId;
  }

  /** Takes a result out, so that it cannot pass for that of a later task with the same id. */
  take(taskId: number): unknown {
    const cell = taskId % CELLS;
    const kind = this.#kinds[cell]!;
    this.#taskIds[cell] = 0;
    return kind === NUMBER ? this.#numbers[cell] : CONSTANTS[kind];
  }

  /** For the thread, after a write: whether it has to tell the pool. */
  mustAnnounce(): boolean {
    return Atomics.exchange(this.#taskIds, CELLS, 1) === 0;
  }

  /** For the pool, before it reads: later results need an announcement of their own. */
  acknowledge(): void {
    Atomics.store(this.#taskIds, CELLS, 0);
  }
}

import { SLOTS } from './claims.js';

/** The results that fit in shared memory, besides numbers. Each is stored as its index. */
const CONSTANTS: readonly unknown[] = [undefined, null, false, true];
const NUMBER = CONSTANTS.length;

/**
 * Shared memory for results that are a number, a boolean or nothing. A message for each would be
 * most of a tiny task's cost. Written here, a result is just as safe from a crash or a long task
 * behind it, and one message announces all that came before the pool has looked.
 */
export class Tally {
  readonly buffer: SharedArrayBuffer;
  readonly #numbers: Float64Array;
  readonly #kinds: Int32Array;
  /** Whose result each slot holds. The cell after them is 1 while an announcement is on its way. */
  readonly #tickets: Int32Array;

  constructor(buffer = new SharedArrayBuffer(16 * SLOTS + 4)) {
    this.buffer = buffer;
    this.#numbers = new Float64Array(buffer, 0, SLOTS);
    this.#kinds = new Int32Array(buffer, 8 * SLOTS, SLOTS);
    this.#tickets = new Int32Array(buffer, 12 * SLOTS, SLOTS + 1);
  }

  /** Returns `false` for a value that does not fit. */
  write(ticket: number, value: unknown): boolean {
    const kind = typeof value === 'number' ? NUMBER : CONSTANTS.indexOf(value);
    if (kind < 0) return false;
    const slot = ticket % SLOTS;
    if (kind === NUMBER) this.#numbers[slot] = value as number;
    this.#kinds[slot] = kind;
    // Atomic and last, so that whoever sees the ticket also sees the value.
    Atomics.store(this.#tickets, slot, ticket);
    return true;
  }

  has(ticket: number): boolean {
    return Atomics.load(this.#tickets, ticket % SLOTS) === ticket;
  }

  /** Takes a result out, so that it cannot pass for that of the same ticket after they wrap. */
  take(ticket: number): unknown {
    const slot = ticket % SLOTS;
    const kind = this.#kinds[slot]!;
    this.#tickets[slot] = 0;
    return kind === NUMBER ? this.#numbers[slot] : CONSTANTS[kind];
  }

  /** For the thread, after a write: whether it has to tell the pool. */
  mustAnnounce(): boolean {
    return Atomics.exchange(this.#tickets, SLOTS, 1) === 0;
  }

  /** For the pool, before it reads: later results need an announcement of their own. */
  acknowledge(): void {
    Atomics.store(this.#tickets, SLOTS, 0);
  }
}

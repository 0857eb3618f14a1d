import { List } from '../primitives/list.js';
import { startTimer } from '../primitives/timer.js';

/** A place in the queue for an allowance. */
export interface Turn {
  /** Resolves when it may start, or has left. */
  readonly over: Promise<void>;
  /** Gives the place up, before or after starting. Until then it holds up those behind it. */
  readonly leave: () => void;
}

/** At most `limit` starts in any span of `interval` ms, kept as a log of the recent ones. */
export class Allowance {
  readonly #limit: number;
  readonly #interval: number;
  readonly #starts = new List<number>();
  readonly #queue = new List<() => void>();
  #stopTimer: (() => void) | undefined;

  constructor(limit: number, interval: number) {
    this.#limit = limit;
    this.#interval = interval;
  }

  get waiting(): number {
    return this.#queue.size;
  }

  isOpen(now: number): boolean {
    return !this.waiting && this.#counted(now) < this.#limit;
  }

  isIdle(now: number): boolean {
    return !this.waiting && !this.#counted(now);
  }

  /** Counts a start that has just been made, and returns its time. */
  charge(): number {
    return this.#starts.add(performance.now()).value;
  }

  queue(): Turn {
    let settle!: () => void;
    const over = new Promise<void>((resolve) => (settle = resolve));
    const place = this.#queue.add(settle);
    if (!place.previous) this.#serveFirst();
    const leave = (): void => {
      const wasFirst = place === this.#queue.first;
      place.remove();
      settle();
      if (wasFirst) this.#serveFirst();
    };
    return { over, leave };
  }

  #counted(now: number): number {
    const starts = this.#starts;
    while (starts.first && starts.first.value + this.#interval <= now) starts.shift();
    return starts.size;
  }

  // It looks at the clock again after each timer, since one may fire a little early.
  #serveFirst(): void {
    this.#stopTimer?.();
    if (!this.#queue.first) return;
    const now = performance.now();
    if (this.#counted(now) < this.#limit) return this.#queue.first.value();
    const ms = this.#starts.first!.value + this.#interval - now;
    this.#stopTimer = startTimer(ms, () => this.#serveFirst());
  }
}

import { List } from '../primitives/list.js';
import { startTimer } from '../primitives/timer.js';

/** A place in the queue for an allowance. */
export interface QueuedStart {
  /** Resolves when the waiting call may start, or has left the queue. */
  readonly ready: Promise<void>;
  /** Gives the place up, before or after starting. Until then it holds up those behind it. */
  readonly leave: () => void;
}

/**
 * A sliding window: at most `limit` starts in any span of `interval` ms, by a log of recent ones.
 */
export class Allowance {
  readonly #limit: number;
  readonly #interval: number;
  readonly #starts = new List<number>();
  /** For each waiting call, the function that wakes it. */
  readonly #queue = new List<() => void>();

  constructor(limit: number, interval: number) {
    this.#limit = limit;
    this.#interval = interval;
  }

  get waiting(): number {
    return this.#queue.size;
  }

  hasRoom(now: number): boolean {
    return !this.waiting && !this.#untilRoom(now);
  }

  isIdle(now: number): boolean {
    return !this.waiting && !this.#counted(now);
  }

  /** Counts a start that has just been made, and returns its time. */
  charge(): number {
    return this.#starts.add(performance.now()).value;
  }

  queue(): QueuedStart {
    let wake: (() => void) | undefined;
    let stopTimer: (() => void) | undefined;
    const node = this.#queue.add(() => wake?.());

    // The waiter sets its own timer, since workerd drops one that another request has set. It looks
    // at the clock again afterwards, since a timer may fire a little early.
    const wait = async (): Promise<void> => {
      while (node.list) {
        const ms = node.previous ? Infinity : this.#untilRoom(performance.now());
        if (!ms) return;
        await new Promise<void>((resolve) => {
          wake = resolve;
          stopTimer = startTimer(ms, resolve);
        });
      }
    };
    const leave = (): void => {
      const next = node.previous ? undefined : node.next;
      node.remove();
      // Wake this waiter so that it returns, and the new first one so that it sets its timer.
      wake?.();
      next?.value();
      stopTimer?.();
    };
    return { ready: wait(), leave };
  }

  #untilRoom(now: number): number {
    return this.#counted(now) < this.#limit ? 0 : this.#starts.first!.value + this.#interval - now;
  }

  #counted(now: number): number {
    const starts = this.#starts;
    while (starts.first && starts.first.value + this.#interval <= now) starts.shift();
    return starts.size;
  }
}

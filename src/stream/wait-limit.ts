import { startTimer } from '../primitives/timer.js';

/**
 * A time limit for each of many waits in a row. Setting and clearing a timer would cost more than
 * all the rest of an item, so one timer is left running. When that fires, it looks at the latest
 * wait.
 */
export class WaitLimit {
  readonly #ms: number;
  readonly #onTimeout: () => void;
  // In Node the global `performance` is a slow getter, so it is read once.
  readonly #clock = performance;
  /** How many waits have begun. */
  #waits = 0;
  /** When the current wait began. It is unset between two waits. */
  #since: number | undefined;
  #stopTimer: (() => void) | undefined;

  constructor(ms: number, onTimeout: () => void) {
    this.#ms = ms;
    this.#onTimeout = onTimeout;
  }

  /** Begins a wait, unless one is under way. */
  beginWait(): void {
    if (this.#ms === Infinity || this.#since !== undefined) return;
    this.#waits++;
    this.#since = this.#clock.now();
    if (!this.#stopTimer) this.#setTimer(this.#ms);
  }

  endWait(): void {
    this.#since = undefined;
  }

  /** Clears the timer, once no more waits will come. */
  stop(): void {
    this.#stopTimer?.();
  }

  /** Sets the timer for the current wait, which has `left` milliseconds to go. */
  #setTimer(left: number): void {
    const wait = this.#waits;
    this.#stopTimer = startTimer(left, () => {
      this.#stopTimer = undefined;
      if (this.#since === undefined) return;
      if (wait === this.#waits) return this.#onTimeout();
      this.#setTimer(Math.max(0, this.#since + this.#ms - this.#clock.now()));
    });
  }
}

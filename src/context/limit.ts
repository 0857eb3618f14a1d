import { InvocableError } from '../errors.js';
import { List, type Listeners } from '../primitives/list.js';
import type { Call } from './call.js';

/** A number of slots, given out in order of arrival. A call holds one until it has its outcome. */
export class Limit {
  #free: number;
  readonly #waiting: Listeners = new List();

  constructor(slots: number) {
    this.#free = slots;
  }

  /** Returns a promise if the call has to wait. It never resolves if the call ends meanwhile. */
  acquire(call: Call, maxQueue = Infinity): Promise<void> | undefined {
    if (call.result) return;
    if (this.#free) {
      this.#free--;
      onLeave(call, this.#release);
    } else if (this.#waiting.size < maxQueue) {
      return new Promise((resolve) => {
        const place = this.#waiting.add(resolve);
        onLeave(call, () => (place.list ? place.remove() : this.#release()));
      });
    } else {
      call.abort(
        new InvocableError(
          'queue-full',
          `The queue is at its maxQueue of ${maxQueue}. Try later, or raise that or concurrency.`,
        ),
      );
    }
  }

  readonly #release = (): void => {
    const next = this.#waiting.shift();
    if (next) next();
    else this.#free++;
  };
}

/** A key's runner has only Main's outcome. It finishes when its first caller has the call's. */
function onLeave(call: Call, listener: () => void): void {
  if (call.callers) call.onFinish(listener);
  else call.onOutcome(listener);
}

import { checkNumber } from '../check-options.js';
import type { Listeners } from './list.js';
import { startTimer } from './timer.js';

const checkLimit = checkNumber('a number of milliseconds', (ms) => !Number.isNaN(ms));

/**
 * The milliseconds that a wait or a `close` was given, `Infinity` for none. Throws if it is wrong.
 */
export function timeLimit(ms: number | undefined): number {
  const limit = ms ?? Infinity;
  checkLimit(limit, 'The time limit');
  return limit;
}

/**
 * Resolves with what `watch` passes to `done`, or with `timedOut` after `ms`. A limit of zero or
 * less only looks. `watch` may call `done` at once, and returns the function that stops watching.
 */
export function waitFor<T>(
  ms: number | undefined,
  timedOut: T,
  watch: (done: (value: T) => void) => () => void,
): Promise<T> {
  const limit = timeLimit(ms);
  return new Promise((resolve) => {
    let over = false;
    let stop: (() => void) | undefined;
    const done = (value: T): void => {
      over = true;
      stop?.();
      resolve(value);
    };
    const stopWatching = watch(done);
    if (over || limit <= 0) {
      stopWatching();
      resolve(timedOut);
    } else {
      const stopTimer = startTimer(limit, () => done(timedOut));
      stop = () => {
        stop = undefined;
        stopTimer();
        stopWatching();
      };
    }
  });
}

/** Resolves `true` if `drained` already or when `listeners` fire, and `false` after `ms`. */
export function waitForDrain(
  drained: boolean,
  listeners: Listeners,
  ms?: number,
): Promise<boolean> {
  return waitFor(ms, false, (done) => {
    if (drained) done(true);
    const node = listeners.add(() => done(true));
    return () => node.remove();
  });
}

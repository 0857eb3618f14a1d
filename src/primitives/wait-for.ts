import { checkNumber } from '../check-options.js';
import { startTimer } from './timer.js';

const checkLimit = checkNumber('a number of milliseconds', (ms) => !Number.isNaN(ms));

/**
 * Resolves with what `watch` passes to `done`, or with `timedOut` after `ms`. A limit of zero or
 * less only looks. `watch` may call `done` at once, and returns the function that stops watching.
 */
export function waitFor<T>(
  ms: number | undefined,
  timedOut: T,
  watch: (done: (value: T) => void) => () => void,
): Promise<T> {
  const limit = ms ?? Infinity;
  checkLimit(limit, 'The time limit');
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

import { LONGEST_DELAY, type Clock } from './clock.js';

type Wait = (ms: number, options: { ref: boolean; signal: AbortSignal }) => Promise<void>;

/**
 * Fake timers replace the globals, the exports of `node:timers` and `node:timers/promises`, and the
 * `wait` of Node's `scheduler` object. The methods of that object's class stay real. Bun and Deno
 * have no such methods to rely on, and get the timers as they are when the first pool is made.
 */
export function createNodeClock(process: NodeJS.Process, isNodeItself: boolean): Clock {
  const { performance } = process.getBuiltinModule('node:perf_hooks');
  const now = performance.now.bind(performance);

  if (!isNodeItself) {
    const { setTimeout, clearTimeout, setImmediate } = process.getBuiltinModule('node:timers');
    return {
      now,
      timer(ms, callback) {
        const timer = setTimeout(callback, Math.min(ms, LONGEST_DELAY)).unref();
        return () => clearTimeout(timer);
      },
      nextTurn: (callback) => void setImmediate(callback),
    };
  }

  const { scheduler } = process.getBuiltinModule('node:timers/promises');
  const real = Object.getPrototypeOf(scheduler) as { wait: Wait; yield(): Promise<void> };
  return {
    now,
    timer(ms, callback) {
      const stopper = new AbortController();
      const { signal } = stopper;
      real.wait.call(scheduler, Math.min(ms, LONGEST_DELAY), { ref: false, signal }).then(
        () => signal.aborted || callback(),
        () => {},
      );
      // Without a reason, each stop would make an error and its stack.
      return () => stopper.abort('stopped');
    },
    nextTurn: (callback) => void real.yield.call(scheduler).then(callback),
  };
}

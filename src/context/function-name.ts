import type { AnyFunction } from '../invocables/invocable.js';

const names = new WeakMap<AnyFunction, unknown>();
let misses = 0;

/**
 * `fn.name`, which V8 works out anew at each read, for a twentieth of a call's cost. Most Mains are
 * closures that come only once, so just a sample is remembered. One that comes often is soon in it.
 */
export function functionName(fn: AnyFunction): unknown {
  const known = names.get(fn);
  if (known !== undefined) return known;
  if (++misses % 61 === 0) names.set(fn, fn.name);
  return fn.name;
}

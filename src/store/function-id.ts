import type { AnyFunction } from '../invocables/invocable.js';
import { definitionOf, mainOf } from '../services/definition-of.js';

/**
 * Tells wrapped methods and defined calls apart, though `with` or a render makes them anew. That is
 * done by name. `defineCall({ main() {} })` is always called "main", so a call that was given no
 * name is also known by its source. A plain function has no id.
 */
export function functionId(fn: AnyFunction): string | undefined {
  const main = mainOf(fn)?.fn;
  return main && (definitionOf(fn)!.name ?? main.name + Function.prototype.toString.call(main));
}

import { isObject } from '../check-options.js';

type Fields = Record<string, unknown>;

const PLAIN: unknown[] = [Object.prototype, Array.prototype, Date.prototype, null];

const kindOf = (value: unknown): unknown => isObject(value) && Object.getPrototypeOf(value);

/**
 * Compares arrays, plain objects and dates by content, cyclic ones too, and the rest by identity.
 */
export function sameData(first: unknown, second: unknown): boolean {
  const pairs = [[first, second]] as [Fields, Fields][];
  const met = new Map<unknown, Set<unknown>>();
  for (const [a, b] of pairs) {
    if (Object.is(a, b) || met.get(a)?.has(b)) continue;
    if (!PLAIN.includes(kindOf(a)) || kindOf(a) !== kindOf(b)) return false;
    met.set(a, (met.get(a) ?? new Set()).add(b));
    if (a instanceof Date && !Object.is(Number(a), Number(b))) return false;
    const keys = Reflect.ownKeys(a) as string[];
    if (keys.length !== Reflect.ownKeys(b).length) return false;
    for (const key of keys) {
      if (!Object.hasOwn(b, key)) return false;
      pairs.push([a[key], b[key]] as [Fields, Fields]);
    }
  }
  return true;
}

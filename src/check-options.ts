import { typeOf } from './errors.js';

/** Throws a `TypeError` or `RangeError` that names the option, unless its value is right. */
export type Check = (value: unknown, name: string) => void;

export function mustBe(right: unknown, name: string, expected: string, value: unknown): void {
  if (!right) throw new TypeError(`${name} must be ${expected}, but got ${typeOf(value)}.`);
}

export function isObject(value: unknown): value is Record<PropertyKey, unknown> {
  return typeof value === 'object' && value !== null;
}

export const checkAnything: Check = () => {};

export const checkFunction: Check = (value, name) =>
  mustBe(typeof value === 'function', name, 'a function', value);

export const checkString: Check = (value, name) =>
  mustBe(typeof value === 'string', name, 'a string', value);

export const checkBoolean: Check = (value, name) =>
  mustBe(typeof value === 'boolean', name, 'a boolean', value);

export function checkNumber(expected: string, inRange: (value: number) => boolean): Check {
  return (value, name) => {
    mustBe(typeof value === 'number', name, expected, value);
    if (!inRange(value as number)) {
      throw new RangeError(`${name} must be ${expected}, but got ${value as number}.`);
    }
  };
}

export const checkDuration = checkNumber('0 or more milliseconds', (ms) => ms >= 0);

/** A whole number from `min` up, or `Infinity`. */
export function checkCount(min: number): Check {
  return checkNumber(`a whole number from ${min} up`, (n) => n >= min && Math.floor(n) === n);
}

export function checkOneOf(choices: readonly string[]): Check {
  return (value, name) => {
    if (!choices.includes(value as string)) {
      // It may be a connection URL in the wrong place, with a password in it.
      const shown = String(value).replace(/:\/\/.*/s, '://…');
      throw new TypeError(`Unknown ${name} "${shown}". Use one of: ${choices.join(', ')}.`);
    }
  };
}

/** Checks each option of `owner`. One that is `undefined` or `null` counts as left out. */
export function checkOptions(options: unknown, checks: Record<string, Check>, owner: string): void {
  mustBe(isObject(options), `The options of ${owner}`, 'an object', options);
  for (const name in options as object) {
    const value = (options as Record<string, unknown>)[name];
    if (!Object.hasOwn(checks, name)) checkOneOf(Object.keys(checks))(name, `${owner} option`);
    if (value != null) checks[name]!(value, name);
  }
}

/** The items of an option that takes one or a list, in an array of their own. */
export function toList<T>(value: T | readonly T[] | null | undefined): T[] {
  if (value == null) return [];
  return Array.isArray(value) ? (value as T[]).slice() : [value as T];
}

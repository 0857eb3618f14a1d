import { checkString, mustBe } from '../check-options.js';

/** The prototypes of the classes that users registered, by name. */
export const registeredErrors = new Map<string, object>();

/**
 * Lets errors of this class keep `instanceof` when they come from a thread or another machine. Call
 * it on the side that receives them. The constructor is not run, so `#private` fields are absent.
 *
 * Classes are matched by `name`, and the last one registered under a name wins. If a minifier
 * renames classes, pass a fixed `name` and register on both sides.
 *
 * @param errorClass A subclass of `Error`.
 * @param name The name by which both sides know the class. By default the class's own.
 * @example
 * ```ts
 * class OutOfStock extends Error {}
 * registerError(OutOfStock);
 * ```
 */
export function registerError(
  errorClass: abstract new (...args: never[]) => Error,
  name: string = errorClass?.name,
): void {
  const prototype: unknown = errorClass?.prototype;
  mustBe(prototype instanceof Error, "registerError's argument", 'a subclass of Error', errorClass);
  checkString(name, 'name');
  registeredErrors.set(name, prototype as object);
}

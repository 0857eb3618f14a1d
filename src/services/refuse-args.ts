import { mustBe } from '../check-options.js';
import { isThenable } from '../outcome.js';
import { logError } from '../primitives/log-error.js';

/**
 * Throws the error for a function that returned no array of arguments. `option` is that function's
 * name, and `what` names its value in the message.
 */
export function refuseArgs(returned: unknown, option: string, what: string, name: string): void {
  if (isThenable(returned)) {
    returned.then(undefined, (error) => logError(name, `${option} rejected`, error));
    throw new TypeError(`${what} must be an array, but got a promise. It cannot be async.`);
  }
  mustBe(false, what, 'an array of arguments', returned);
}

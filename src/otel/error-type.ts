import { summarizeError } from '../logging/error-summary.js';
import { isError } from '../outcome.js';
import { readField } from '../primitives/read-field.js';

/** The `error.type` attribute. It is also a metric's label, so it is never a message. */
export function errorType(error: unknown): string {
  const { code, name } = summarizeError(error);
  if (typeof code === 'string' && code) return code;
  if (!isError(error)) return code?.toString() || '_OTHER';
  // Many subclasses leave their `name` as it was inherited.
  const className = readField(readField(error, 'constructor'), 'name');
  return (name === 'Error' && typeof className === 'string' && className) || name || '_OTHER';
}

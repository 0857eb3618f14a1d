import { toList } from '../check-options.js';
import { ValidationError } from '../errors.js';
import { isThenable } from '../outcome.js';
import type { Schema, ValidationResult } from './schema.js';
import { zodValidator } from './zod.js';

/**
 * Checks `value` for a call, and gives `proceed` the parsed one. Returns a promise only if the
 * schema is async. Throws or rejects with a `ValidationError`, whose paths begin with `index`.
 */
export function parse(
  call: { readonly name: string },
  schema: Schema,
  value: unknown,
  code: ValidationError['code'],
  index: number | undefined,
  proceed: (parsed: unknown) => Promise<void> | void,
): Promise<void> | void {
  const result = zodValidator(schema)?.(value) ?? schema['~standard'].validate(value);
  if (!isThenable(result)) return proceed(valueOf(result as ValidationResult, call, code, index));
  return Promise.resolve(result).then((settled) =>
    proceed(valueOf(settled as ValidationResult, call, code, index)),
  );
}

/** The parsed value. Throws a `ValidationError` if the schema found issues. */
function valueOf(
  result: ValidationResult,
  call: { readonly name: string },
  code: ValidationError['code'],
  index: number | undefined,
): unknown {
  const issues = result.issues ?? result.error?.issues;
  if (!issues) return result.data === undefined ? result.value : result.data;
  // Some libraries put the offending value into an issue. It may be a secret, so it stays behind.
  const found = issues.map(({ message, path = [] }) => ({
    message,
    path: [...toList(index), ...path.map((step) => (typeof step === 'object' ? step.key : step))],
  }));
  throw new ValidationError(code, found, call);
}

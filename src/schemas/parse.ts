import { ValidationError } from '../errors.js';
import { isThenable } from '../outcome.js';
import type { Schema, Verdict } from './schema.js';
import { zodValidator } from './zod.js';

/**
 * Checks `value` for a call, and returns what `proceed` makes of the parsed one: at once, unless
 * the schema is async. Throws or rejects with a `ValidationError`, whose paths begin with `root`.
 */
export function parse<T>(
  call: { readonly name: string },
  schema: Schema,
  value: unknown,
  code: ValidationError['code'],
  root: readonly PropertyKey[],
  proceed: (parsed: unknown) => T | Promise<T>,
): T | Promise<T> {
  const judge = ({
    error,
    issues = error?.issues,
    value,
    data = value,
  }: Verdict): T | Promise<T> => {
    if (!issues) return proceed(data);
    // Some libraries put the offending value into an issue. It may be a secret, so it stays behind.
    const found = issues.map(({ message, path = [] }) => ({
      message,
      path: [...root, ...path.map((step) => (typeof step === 'object' ? step.key : step))],
    }));
    throw new ValidationError(code, found, call);
  };
  const verdict = zodValidator(schema)?.(value) ?? schema['~standard'].validate(value);
  return isThenable(verdict)
    ? Promise.resolve(verdict as PromiseLike<Verdict>).then(judge)
    : judge(verdict as Verdict);
}

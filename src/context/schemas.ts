import { mustBe, toList, type Check } from '../check-options.js';
import { ValidationError } from '../errors.js';
import { dataArguments, withDataArguments } from '../invocables/call-scope.js';
import { fromThrown, type Outcome } from '../outcome.js';
import { ok } from 'neverthrow';
import type { Call } from './call.js';

/**
 * A [Standard Schema](https://standardschema.dev): one of zod, zod/mini, valibot and others.
 *
 * @example
 * ```ts
 * import { z } from 'zod';
 * const id: Schema<string, number> = z.string().transform(Number);
 * ```
 */
export interface Schema<Input = unknown, Output = Input> {
  /** What the standard asks of a schema. */
  readonly '~standard': {
    /** Checks a value. */
    readonly validate: (value: unknown) => unknown;
    /** Carries the types, and need not exist at run time. */
    readonly types?:
      | {
          /** What the schema takes. */
          readonly input: Input;
          /** What it gives. */
          readonly output: Output;
        }
      | undefined;
  };
}

interface Issue {
  message: string;
  path?: readonly (PropertyKey | { key: PropertyKey })[];
}

/** The answer of `~standard.validate`, or of zod's `safeParseAsync`. */
interface Parsed {
  value?: unknown;
  issues?: readonly Issue[];
  data?: unknown;
  error?: { issues: readonly Issue[] };
}

export const checkSchema: Check = (schema, name) =>
  mustBe((schema as Partial<Schema> | null)?.['~standard'], name, 'a Standard Schema', schema);

async function parse(
  schema: Schema & { safeParseAsync?(value: unknown): unknown },
  value: unknown,
  code: ValidationError['code'],
  root: PropertyKey[] = [],
): Promise<[value: unknown]> {
  // zod's `validate` tries synchronously and then starts again, so an async refinement runs twice.
  const parsed = (await (schema.safeParseAsync
    ? schema.safeParseAsync(value)
    : schema['~standard'].validate(value))) as Parsed;
  const issues = parsed.issues ?? parsed.error?.issues;
  if (!issues) return [parsed.data === undefined ? parsed.value : parsed.data];
  // Some libraries put the offending value into an issue. It may be a secret, so it stays behind.
  throw new ValidationError(
    code,
    issues.map(({ message, path = [] }) => ({
      message,
      path: [...root, ...path.map((step) => (typeof step === 'object' ? step.key : step))],
    })),
  );
}

/** Main's arguments after the `input` schemas. Rejects if one is invalid. */
export async function parseInput({ args, controls: { input } }: Call): Promise<unknown[]> {
  const data = dataArguments(args);
  const schemas = toList(input);
  for (const [index, schema] of schemas.entries()) {
    [data[index]] = await parse(
      schema,
      data[index],
      'invalid-input',
      Array.isArray(input) ? [index] : [],
    );
  }
  return withDataArguments(args, data);
}

/** Settles the call with Main's outcome, after the `output` schema if there is one. */
export async function settleWithOutput(call: Call, outcome: Outcome): Promise<void> {
  const { output } = call.controls;
  if (call.result || !output || outcome.isErr()) return call.settle(outcome);
  try {
    call.settle(ok(...(await parse(output, outcome.value, 'invalid-output'))));
  } catch (thrown) {
    call.settle(fromThrown(thrown));
  }
}

import { mustBe, type Check } from '../check-options.js';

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
export interface ValidationResult {
  value?: unknown;
  issues?: readonly Issue[];
  data?: unknown;
  error?: { issues: readonly Issue[] };
}

export const checkSchema: Check = (schema, name) =>
  mustBe((schema as Partial<Schema> | null)?.['~standard'], name, 'a Standard Schema', schema);

// zod's `~standard.validate` is compiled and synchronous, but when it meets a promise it starts
// again, so an async refinement would run twice. `safeParseAsync` runs that once, but is ten times
// slower and always takes a microtask. So each schema is looked at once, to choose between them.
import { isObject } from '../check-options.js';
import type { Schema } from './schema.js';

type Validate = (value: unknown) => unknown;

/** What zod's internal `run` returns. If that is a promise, it has neither field. */
interface Parse {
  issues?: unknown[];
  value?: unknown;
}

interface ZodSchema extends Schema {
  safeParseAsync: Validate;
  clone(): ZodSchema;
  /** Missing in zod 3. */
  _zod?: {
    def: Record<string, string>;
    run: (...args: unknown[]) => Parse;
  };
}

/** A schema that is deeper is taken to be async. Getters can make one that has no end. */
const MAX_DEPTH = 64;

const validators = new WeakMap<Schema, Validate | null>();

/** How to check a value, for a zod schema whose `~standard.validate` will not do. */
export function zodValidator(schema: Schema): Validate | null {
  let validate = validators.get(schema);
  if (validate === undefined) {
    validate = choose(schema as ZodSchema);
    validators.set(schema, validate);
  }
  return validate;
}

function choose(schema: ZodSchema): Validate | null {
  const { _zod: original, safeParseAsync } = schema;
  if (!safeParseAsync) return null;
  if (!original) return (value) => schema.safeParseAsync(value);
  try {
    if (!mayAwait(schema, new Set(), 0)) return null;
  } catch {
    // A getter names a schema that is not there yet.
  }

  // `safeParseAsync` gives a promise even if nothing was async. Watching the `run` of a copy shows
  // whether the parse has succeeded already, and then the call need not wait for that promise.
  const copy = schema.clone();
  return (value) => {
    let ran: Parse | undefined;
    const internals = copy._zod!;
    internals.run = (...args) => {
      ran = original.run(...args);
      return ran;
    };
    const parsing = copy.safeParseAsync(value);
    internals.run = original.run;
    return ran?.issues?.length === 0 ? { value: ran.value } : parsing;
  };
}

/** Whether some part of a schema is a function of the user's, whose promise zod would await. */
function mayAwait(part: unknown, seen: Set<unknown>, depth: number): boolean {
  if (!isObject(part) || seen.has(part)) return false;
  seen.add(part);
  const def = (part as Partial<ZodSchema>)._zod?.def;
  const fields = def ?? part;
  return (
    depth > MAX_DEPTH ||
    !!def?.transform ||
    /custom|transform|promise|lazy/.test(`${def?.type}${def?.check}`) ||
    Object.keys(fields).some(
      // Reading a default would call the function that makes it.
      (name) => !(def && name === 'defaultValue') && mayAwait(fields[name], seen, depth + 1),
    )
  );
}

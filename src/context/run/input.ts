import { callScope } from '../../invocables/call-scope.js';
import { parse } from '../../schemas/parse.js';
import type { Schema } from '../../schemas/schema.js';

/**
 * Calls `proceed` with Main's arguments after the `input` schemas. Returns a promise only if one of
 * those is async. Throws or rejects if an argument is invalid.
 */
export function parseInput(
  call: { readonly name: string },
  input: Schema | readonly Schema[],
  given: readonly unknown[],
  proceed: (args: readonly unknown[]) => void,
): Promise<void> | void {
  return parseFrom(0, 0, call, input, given.slice(), proceed);
}

/** Parses with the schema at `index` and those after it. Its argument is at `position` or later. */
function parseFrom(
  index: number,
  position: number,
  call: { readonly name: string },
  input: Schema | readonly Schema[],
  args: unknown[],
  proceed: (args: readonly unknown[]) => void,
): Promise<void> | void {
  const isList = Array.isArray(input);
  if (index >= (isList ? input.length : 1)) return proceed(args);
  const schema = (isList ? input[index] : input) as Schema | undefined;
  if (!schema) return proceed(args);
  while (args[position] === callScope) position++;
  return parse(
    call,
    schema,
    args[position],
    'invalid-input',
    isList ? index : undefined,
    (parsed) => {
      args[position] = parsed;
      return parseFrom(index + 1, position + 1, call, input, args, proceed);
    },
  );
}

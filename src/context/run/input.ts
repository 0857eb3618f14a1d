import { dataArguments, withDataArguments } from '../../invocables/call-scope.js';
import { parse } from '../../schemas/parse.js';
import type { Schema } from '../../schemas/schema.js';

/**
 * Main's arguments after the `input` schemas, as a promise only if one of those is async. Throws
 * or rejects if an argument is invalid.
 */
export function parseInput(
  call: { readonly name: string },
  input: Schema | readonly Schema[],
  args: readonly unknown[],
): readonly unknown[] | Promise<readonly unknown[]> {
  const isList = Array.isArray(input);
  const schemas = (isList ? input : [input]) as Schema[];
  const data = dataArguments(args);

  const parseFrom = (index: number): unknown[] | Promise<unknown[]> => {
    const schema = schemas[index];
    if (!schema) return withDataArguments(args, data);
    return parse(call, schema, data[index], 'invalid-input', isList ? [index] : [], (parsed) => {
      data[index] = parsed;
      return parseFrom(index + 1);
    });
  };
  return parseFrom(0);
}

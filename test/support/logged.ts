import { AsyncContext, defineCall, logHooks } from 'invocables';
import { err } from 'neverthrow';

/** Makes one call, and gives the fields and the message of each line that was logged for it. */
export async function linesOf(definition, input = undefined) {
  const lines = [];
  const write = (fields, msg) => void lines.push({ ...fields, msg });
  const hooks = logHooks({ info: write, warn: write, error: write }, { args: true });
  await defineCall({ name: 'load', context: new AsyncContext({ hooks }), ...definition })(input);
  return lines;
}

export const loggedArgument = async (input) => (await linesOf({ main() {} }, input))[0].args[0];

export const loggedError = async (error) => (await linesOf({ main: () => err(error) }))[0].error;

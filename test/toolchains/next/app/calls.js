import { AsyncContext, AsyncFunction, InvocableFunction2 } from 'invocables';

/** The phases of a success, and of a failure that is awaited late, on each dispatcher. */
export async function phasesOn(...dispatchers) {
  const seen = {};
  for (const dispatcher of dispatchers) {
    const phases = (seen[dispatcher] = []);
    const context = new AsyncContext({ dispatcher });
    await AsyncFunction.start({
      main: new InvocableFunction2((a, b) => a * b, 6, 7),
      onSuccess: (value) => phases.push(value),
      onFinally: () => phases.push('finally'),
      context,
    });
    const failing = AsyncFunction.start({
      main: () => Promise.reject(new RangeError('no')),
      context: context.extend({ hooks: { onUnhandledError: () => phases.push('unhandled') } }),
    });
    while (!phases.includes('unhandled')) await new Promise((resolve) => setTimeout(resolve, 5));
    phases.push((await failing).error.name, context.pending);
  }
  return seen;
}

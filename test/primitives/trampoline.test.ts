import { expect, it } from 'vitest';
import { runModule } from '../support/programs.js';

// In a process of its own, because an overflow inside an abort listener kills it.
it.each([
  ["given its parent's signal", 100_000, 'nest(depth + 1, signal)'],
  [
    "cancelled by a listener on its parent's",
    5_000,
    'signal.onabort = ((child) => () => child.cancel())(nest(depth + 1))',
  ],
])(
  'a chain of nested calls, each %s, is cancelled on no stack',
  { timeout: 120_000 },
  async (_, count, link) => {
    const { stdout } = await runModule(
      `
    import { AsyncContext, AsyncFunction } from 'invocables';
    Error.stackTraceLimit = 0;
    let [failed, deepest] = [0];
    const nest = (depth, signal) => AsyncFunction.start({
      main({ signal }) {
        if (depth < ${count}) ${link};
        else deepest = signal;
        return new Promise(() => {});
      },
      onError: () => failed++,
      signal,
    });
    const first = nest(1);
    await new Promise(setImmediate);
    first.cancel();
    const atOnce = deepest.aborted;
    await AsyncContext.default.drain();
    console.log(atOnce, failed);`,
      [],
      { timeout: 110_000 },
    );
    expect(stdout).toBe(`true ${count}\n`);
  },
);

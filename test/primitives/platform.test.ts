// Each script is a process of its own, on a platform that lacks something or throws.
import { describe, expect, it } from 'vitest';
import { runModule } from '../support/programs.js';

const on = async (platform, script) => {
  const { stdout } = await runModule(`
    const { AsyncContext, AsyncFunction } = await import('invocables');
    const sleep = (await import('node:timers/promises')).setTimeout;
    const refuse = () => { throw new Error('refused'); };
    const [logged, hang] = [[], () => new Promise(() => {})];
    console.error = (...args) => logged.push(args.at(-1).message);
    const print = (...values) => process.stdout.write(JSON.stringify(values), () => process.exit());
    ${platform}
    ${script}`);
  return JSON.parse(stdout);
};

describe.each([
  [
    'no setImmediate or MessageChannel',
    'delete globalThis.setImmediate; delete globalThis.MessageChannel;',
  ],
  [
    'stand-ins for them that throw',
    'globalThis.setImmediate = refuse; globalThis.MessageChannel = function () { refuse(); };',
  ],
  [
    'no way to a later turn',
    'globalThis.setImmediate = globalThis.MessageChannel = globalThis.setTimeout = refuse;',
  ],
])('with %s', (_, platform) => {
  it("a call that fails unawaited settles and is reported, and 'macrotask' works", async () => {
    const seen = await on(
      platform,
      `
      const context = new AsyncContext({ dispatcher: 'macrotask' });
      const failing = AsyncFunction.start(() => { throw new Error('boom'); });
      await sleep(50);
      const value = await AsyncFunction.start({ main: () => 7, context }).orThrow();
      print((await failing).error.message, AsyncContext.default.pending, logged, value);`,
    );
    expect(seen).toEqual(['boom', 0, ['boom'], 7]);
  });
});

describe('a call keeps its promise', () => {
  it.each([
    ['no crypto', 'delete globalThis.crypto;'],
    ['a crypto that throws', 'crypto.getRandomValues = refuse;'],
  ])('with %s, and has an id that no other process has', async (_, platform) => {
    const script = `
      const context = new AsyncContext({ hooks: { onStart() {} } });
      print(await AsyncFunction.start({ main: ({ id }) => id, context }).orThrow());`;
    const [[first], [second]] = await Promise.all([on(platform, script), on(platform, script)]);
    expect(first).toMatch(/^\w{12,}-1$/);
    expect(second).not.toBe(first);
  });

  it('when abort() throws, which is reported', async () => {
    const seen = await on(
      'AbortController.prototype.abort = refuse;',
      `
      const context = new AsyncContext({ concurrency: 1 });
      const older = AsyncFunction.start({ main: ({ signal }) => hang(), key: 1, context });
      await sleep(1);
      const newer = AsyncFunction.start({ main: () => 7, key: 1, context });
      print((await older).error.reason, (await newer).value, context.pending, logged);`,
    );
    expect(seen).toEqual(['superseded', 7, 0, ['refused']]);
  });

  it('when timers and listeners cannot be removed', async () => {
    const seen = await on(
      'globalThis.clearTimeout = AbortSignal.prototype.removeEventListener = refuse;',
      `
      const { signal } = new AbortController();
      const interceptors = [(_, next) => next({ signal: new AbortController().signal })];
      const context = new AsyncContext({ concurrency: 1, timeout: 9e6, totalTimeout: 9e6, interceptors });
      const calls = [1, 2].map((n) => AsyncFunction.start({ main: () => n, signal, context }).orThrow());
      print(await Promise.all(calls), context.pending, [...new Set(logged)]);`,
    );
    expect(seen).toEqual([[1, 2], 0, ['refused']]);
  });

  it('when a timer cannot be set', async () => {
    const seen = await on(
      'globalThis.setTimeout = refuse;',
      `
      const main = () => { throw new Error('boom'); };
      const calls = [{ timeout: 9 }, { totalTimeout: 9 }, { retry: 1 }].map((options) => AsyncFunction.start({ main, ...options }));
      print((await Promise.all(calls)).map(({ error }) => error.message), AsyncContext.default.pending, logged);`,
    );
    expect(seen).toEqual([['refused', 'refused', 'boom'], 0, ['refused']]);
  });
});

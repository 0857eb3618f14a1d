import { AsyncContext, InvocableFunction1, waitAll, waitAny } from 'invocables';
import { err } from 'neverthrow';
import { describe, expect, it } from 'vitest';
import { start, starterIn } from '../../support/calls.js';
import { runModule } from '../../support/programs.js';
import { hang, nextTurn } from '../../support/time.js';

/** Runs `use`, and gives the names of the objects that it tracked and that cannot be collected. */
async function survivorsOf(use) {
  const refs = [];
  const kept = await use((name, value = {}) => (refs.push([name, new WeakRef(value)]), value));
  // A WeakRef holds its target until the turn ends.
  for (let i = 0; i < 3; i++) await nextTurn().then(() => globalThis.gc());
  expect([refs.length > 0, kept]).toEqual([true, expect.anything()]);
  return refs.filter(([, ref]) => ref.deref()).map(([name]) => name);
}

const { signal } = new AbortController();
const one = () => 1;

describe('a finished call', () => {
  it('is seen to hold its value, while its operation is kept', async () => {
    expect(await survivorsOf((track) => [start(() => track('value'))])).toEqual(['value']);
  });

  it.each([
    ['no options', {}, {}],
    ['limits', { concurrency: 1 }, { signal, timeout: 60_000, totalTimeout: 60_000, retry: 1 }],
    ['a key', {}, { key: 1, overlap: 'share' }],
    ['hooks', { hooks: { onStart() {} }, interceptors: [(_, next) => next({ signal })] }, {}],
    [
      'moved arguments',
      { dispatcher: { name: 'm', dispatch: (j) => [j.markMoved(), j.run()] } },
      {},
    ],
  ])('with %s lets go of all but its result', async (_, contextOptions, options) => {
    const survivors = await survivorsOf(async (track) => {
      const fresh = (name) => track(name, one.bind(null));
      const operation = starterIn(contextOptions)(
        new InvocableFunction1(fresh('main'), track('argument')),
        {
          ...options,
          meta: track('meta'),
          after: start(() => track("a dependency's value")),
          onSuccess: fresh('onSuccess'),
          onProgress: fresh('onProgress'),
        },
      );
      await operation;
      return [operation];
    });
    expect(survivors).toEqual([]);
  });

  it('is not held by a context, a signal, a key, a queue or a call that goes on', async () => {
    const run = starterIn({ concurrency: 1 });
    const blocker = run(hang, { key: 1, signal });
    const waits = [
      {},
      { after: blocker },
      { key: 1, overlap: 'queue' },
      { key: 1, overlap: 'share' },
    ];
    const survivors = await survivorsOf(async (track) => {
      for (const [index, options] of waits.entries()) {
        const operation = run(new InvocableFunction1(one, track(`argument ${index}`)), {
          ...options,
          signal,
        });
        operation.cancel(track(`cause ${index}`));
        await Promise.all([waitAny([blocker, operation]), waitAll([blocker, operation], 1)]);
      }
      return blocker.status;
    });
    expect(survivors).toEqual([]);
    blocker.cancel();
  });

  it('at the end of a failed chain does not hold the chain', async () => {
    const survivors = await survivorsOf(async (track) => {
      let last = start(() => err('gone'));
      for (let i = 0; i < 5; i++) {
        last = start(one, { afterSuccess: last });
        // The first link made the error, and the last is kept.
        if (i > 0 && i < 4) track(`link ${i}`, last.handlerErrors);
      }
      await last;
      return [last];
    });
    expect(survivors).toEqual([]);
  });

  it('does not make a parent hold its child', async () => {
    const parent = new AsyncContext({ concurrency: 1 });
    const survivors = await survivorsOf(async (track) => {
      await start(one, { context: parent.extend({ hooks: track('hooks') }) });
      return parent;
    });
    expect(survivors).toEqual([]);
  });

  it('lets the process exit, whatever long limits it had', async () => {
    const { stdout } = await runModule(`
      import { AsyncContext, AsyncFunction, waitAll, waitAny } from 'invocables';
      const LONG = 600_000;
      const context = new AsyncContext({ dispatcher: 'macrotask', timeout: LONG, totalTimeout: LONG });
      const quick = AsyncFunction.start({ main: () => 1, context, key: 1 });
      const pausing = AsyncFunction.start({
        main: () => Promise.reject(new Error()),
        retry: { retries: 1, delay: LONG },
        context: context.extend({ hooks: { onRetry: () => setImmediate(() => pausing.cancel()) } }),
      });
      const both = [quick, pausing];
      await Promise.all([quick.wait(LONG), waitAll(both, LONG), waitAny(both, LONG), context.close(LONG)]);
      console.log(quick.status, pausing.status);`);
    expect(stdout).toBe('succeeded cancelled\n');
  });
});

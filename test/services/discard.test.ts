import { AsyncAction, AsyncContext, defineCall, wrapService } from 'invocables';
import { err, ok } from 'neverthrow';
import { describe, expect, it, vi } from 'vitest';
import { z } from 'zod';
import { captureConsole, heldMain, start, throwing } from '../support/calls.js';
import { gate, nextTurn } from '../support/time.js';

/** What `onDiscard` has been given once `scenario` is over. */
async function discardedIn(scenario) {
  const values = [];
  await scenario((value) => void values.push(value));
  await nextTurn();
  return values;
}

const passing = () => new AsyncContext({ interceptors: [(_, next) => next()] });
const slowly = (held) => z.any().refine(() => held);

describe('onDiscard', () => {
  const contexts = {
    microtask: () => new AsyncContext(),
    macrotask: () => new AsyncContext({ dispatcher: 'macrotask' }),
    intercepted: passing,
  };
  describe.each(Object.keys(contexts))('in a %s context', (kind) => {
    it.each([{}, { key: 1 }, { key: 1, overlap: 'share' }, { retry: 1 }])(
      'gets the raw value that comes after a cancellation, with %j',
      async (options) => {
        const values = await discardedIn(async (onDiscard) => {
          const [main, context] = [heldMain(), contexts[kind]()];
          const operation = start(main, { ...options, context, onDiscard });
          await main.begun;
          operation.cancel();
          await operation;
          main.resolve(ok('late'));
        });
        expect(values).toEqual(['late']);
      },
    );

    it('gets each attempt that timed out, and not the one that succeeded', async () => {
      const late = gate();
      const values = await discardedIn(async (onDiscard) => {
        const main = ({ attempt }) => (attempt < 3 ? late.then(() => attempt) : attempt);
        const options = { timeout: 50, retry: { retries: 9, delay: 0 }, onDiscard };
        await start(main, { ...options, context: contexts[kind]() }).orThrow();
        late.resolve();
      });
      expect(values).toEqual([1, 2]);
    });
  });

  it.each([{}, { key: 1 }, { retry: 1 }, { output: z.any() }, { output: slowly(true), key: 1 }])(
    'or else the caller gets a value, at whatever moment the call is cancelled (%#)',
    async (options) => {
      const fates = new Set();
      for (let ticks = 0; ticks < 30; ticks++) {
        const main = vi.fn(async () => 'value');
        let result;
        const values = await discardedIn(async (onDiscard) => {
          const operation = start(main, { ...options, onDiscard });
          for (let i = 0; i < ticks; i++) await null;
          operation.cancel();
          result = await operation;
        });
        expect(values.length + Number(result.isOk())).toBe(main.mock.calls.length);
        fates.add(values.length ? 'discarded' : result.isOk());
      }
      expect([...fates]).toEqual([false, 'discarded', true]);
    },
  );

  it('gets a value that fails output, and one that Main gives after cancelling itself', async () => {
    const values = await discardedIn(async (onDiscard) => {
      await start(() => 1, { output: z.string(), onDiscard });
      const operation = start(() => (operation.cancel(), 2), { onDiscard });
      await operation;
    });
    expect(values).toEqual([1, 2]);
  });

  it("of a shared Main is the first caller's, and runs only if no caller got the value", async () => {
    const shared = (outputs) =>
      discardedIn((onDiscard) => {
        const [main, options] = [() => 1, { key: 'k', overlap: 'share' }];
        return Promise.all([
          start(main, { ...options, output: outputs[0], onDiscard }),
          start(main, { ...options, output: outputs[1], onDiscard: () => onDiscard('second') }),
        ]);
      });
    expect(await shared([z.string(), z.string()])).toEqual([1]);
    expect(await shared([z.string(), z.number()])).toEqual([]);
    expect(await shared([z.number(), z.string()])).toEqual([]);
    expect(await shared([undefined, slowly(Promise.resolve(false))])).toEqual([]);
  });

  it('gets a shared value whose last caller leaves while it waits for its own after', async () => {
    const values = await discardedIn(async (onDiscard) => {
      const [main, before] = [heldMain(), heldMain()];
      const options = { key: 'k', overlap: 'share' };
      const first = start(main, { ...options, onDiscard });
      const second = start(main, { ...options, after: start(before) });
      await main.begun;
      first.cancel();
      main.resolve(1);
      await nextTurn();
      second.cancel();
      before.resolve();
    });
    expect(values).toEqual([1]);
  });

  it('gets no Err, no value of an action or a thread, and none that an interceptor had', async () => {
    captureConsole();
    const values = await discardedIn(async (onDiscard) => {
      const main = heldMain();
      await start(main, { timeout: 1, onDiscard });
      main.resolve(err('late'));
      await AsyncAction.start({ main: () => 1, onDiscard });
      await start(() => 2, { onSuccess: throwing(new Error()), onDiscard }).wait();
      const output = z.string();
      await start(() => 3, { output, context: passing(), onDiscard });
      const context = new AsyncContext({ dispatcher: 'worker' });
      await start(() => 4, { output, context, onDiscard });
    });
    expect(values).toEqual([]);
  });

  it('gets the value of a Main that an interceptor did not wait for', async () => {
    const values = await discardedIn(async (onDiscard) => {
      const main = heldMain();
      const context = new AsyncContext({ interceptors: [(_, next) => (next(), 'cached')] });
      expect(await start(main, { context, onDiscard }).orThrow()).toBe('cached');
      main.resolve('fresh');
    });
    expect(values).toEqual(['fresh']);
  });

  it('has what it throws, rejects with or returns as an Err reported', async () => {
    const [errors, failure] = [captureConsole(), new Error('cannot release')];
    for (const onDiscard of [
      throwing(failure),
      () => Promise.reject(failure),
      () => err(failure),
    ]) {
      const { error } = await start(() => 1, { output: z.string(), onDiscard });
      expect(error.code).toBe('invalid-output');
    }
    await nextTurn();
    expect(errors).toEqual([failure, failure, failure]);
  });

  it('is an option of a defined call, a service and a method, which with keeps', async () => {
    const output = z.string();
    const values = await discardedIn(async (onDiscard) => {
      await defineCall({ main: () => 1, output, onDiscard }).with({ retry: 1 })();
      const api = wrapService(
        { a: () => 2, b: () => 3 },
        { onDiscard, methods: { a: { output }, b: { output, onDiscard: (n) => onDiscard(-n) } } },
      );
      await api.a();
      await api.b();
    });
    expect(values).toEqual([1, 2, -3]);
  });

  it('is refused by with, and if it is no function', () => {
    const main = () => {};
    expect(() => defineCall({ main }).with({ onDiscard() {} })).toThrow(/with option "onDiscard"/);
    expect(() => defineCall({ main, onDiscard: 1 })).toThrow(/onDiscard must be a function/);
    expect(() => start(main, { onDiscard: 1 })).toThrow(/onDiscard must be a function/);
  });
});

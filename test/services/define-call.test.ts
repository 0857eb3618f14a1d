import { AsyncContext, AsyncFunction, defineCall, defineTasks } from 'invocables';
import { err } from 'neverthrow';
import { describe, expect, it, vi } from 'vitest';
import { z } from 'zod';
import { errorOf, recorder } from '../support/recorder.js';
import { gate, hang } from '../support/time.js';

describe('defineCall', () => {
  it('gives Main the input and a live scope, and nothing more', async () => {
    const read = defineCall({ main: (n, scope, ...more) => [n, scope.id, more] });
    const [operation] = [7].map(read);
    expect(await operation.orThrow()).toEqual([7, operation.id, []]);
  });

  it("runs the definition's handlers, and keeps an Err typed", async () => {
    const { handlers, phases, seen } = recorder();
    await defineCall({ main: (code) => err({ code }), ...handlers })('gone');
    expect([phases, seen.error]).toEqual([['onError', 'onFinally'], { code: 'gone' }]);
  });

  it('is named by its name option, or else by Main', () => {
    const load = () => 1;
    expect(defineCall({ main: load })().name).toBe('load');
    expect(defineCall({ main: load, name: 'other' })().name).toBe('other');
  });

  it('hands the dispatcher Main itself', async () => {
    const tasks = defineTasks({ twice: (n) => 2 * n });
    const dispatcher = { name: 'spy', dispatch: (job) => job.resolve(job.fn) };
    const context = new AsyncContext({ dispatcher });
    const twice = defineCall({ main: tasks.twice, input: z.number(), key: String, context });
    expect(await twice(1).orThrow()).toBe(tasks.twice);
  });

  it('uses the default context of the time of the call', async () => {
    const call = defineCall({ main: () => 1 });
    const before = AsyncContext.default;
    AsyncContext.default = new AsyncContext({ interceptors: [() => 'intercepted'] });
    const operation = call();
    AsyncContext.default = before;
    expect(await operation.orThrow()).toBe('intercepted');
  });

  it.each([
    [undefined, /options of defineCall must be an object/],
    [{}, /main must be a function/],
    [{ main: hang, onSucess: hang }, /Unknown defineCall option "onSucess"/],
    [{ main: hang, timeout: -1 }, /timeout must be/],
    [{ main: hang, input: [z.string()] }, /input must be a Standard Schema/],
    [{ main: hang, key: {} }, /key must be/],
    [{ main: hang, key: 'all', overlap: 'share' }, /hang has a fixed key/],
  ])('refuses a wrong definition at once (%#)', (definition, message) => {
    expect(() => defineCall(definition)).toThrow(message);
  });
});

describe('with', () => {
  it('changes options for its own calls alone', async () => {
    const [usual, special] = [vi.fn(), vi.fn()];
    const echo = defineCall({ main: (n) => n, onSuccess: usual });
    await echo.with({ onSuccess: special })(1);
    await echo(2);
    await echo.with({ onSuccess: undefined })(3);
    expect([special.mock.calls, usual.mock.calls]).toEqual([[[1]], [[2], [3]]]);
  });

  it('chains, and merges meta', async () => {
    const context = new AsyncContext({ interceptors: [(call) => [call.name, call.meta]] });
    const call = defineCall({ main: hang, context, meta: { a: 1, b: 1 } });
    const operation = call.with({ meta: { b: 2 } }).with({ name: 'renamed' })();
    expect(await operation.orThrow()).toEqual(['renamed', { a: 1, b: 2 }]);
  });

  it("aborts Main's signal with the given one", async () => {
    const begun = gate();
    const controller = new AbortController();
    const wait = defineCall({ main: (_, { signal }) => (begun.resolve(signal), hang()) });
    const operation = wait.with({ signal: controller.signal })();
    const signal = await begun;
    controller.abort();
    expect([(await errorOf(operation)).reason, signal.aborted]).toEqual(['signal', true]);
  });

  it('refuses what belongs to the definition, and a fixed key turned shared', () => {
    const call = defineCall({ main: hang, key: 'fixed' });
    expect(() => call.with({ main: hang })).toThrow(/Unknown with option "main"/);
    expect(() => call.with({ output: z.string() })).toThrow(/Unknown with option "output"/);
    expect(() => call.with({ overlap: 'share' })).toThrow(/fixed key/);
  });
});

describe("a definition's key", () => {
  const statuses = async (operations) => {
    await Promise.all(operations);
    return operations.map(({ status }) => status);
  };

  it('shares Main between callers with equal keys, while it runs', async () => {
    const main = vi.fn(async (id) => typeof id);
    const get = defineCall({ main, key: (id) => id, overlap: 'share' });
    const calls = [get(1), get.with({ timeout: 9e6 })(1), get('1')];
    expect(await Promise.all(calls.map((call) => call.orThrow()))).toEqual([
      'number',
      'number',
      'string',
    ]);
    expect(main).toHaveBeenCalledTimes(2);
    await get(1);
    expect(main).toHaveBeenCalledTimes(3);
  });

  it.each([['text'], [0], [Symbol('key')]])('is private to its function (%s)', async (key) => {
    const [first, second] = [1, 2].map(() => defineCall({ main: () => 1, key }));
    const plain = AsyncFunction.start({ main: () => 1, key });
    expect(await statuses([plain, first(), second(), first()])).toEqual([
      'succeeded',
      'cancelled',
      'succeeded',
      'succeeded',
    ]);
  });

  it('still holds after an earlier call with it has finished', async () => {
    const search = defineCall({ main: (wait) => wait && hang(), key: 'box' });
    const [first, second] = [search(true), search(true)];
    await first;
    await first.wait();
    expect(await statuses([second, search(false)])).toEqual(['cancelled', 'succeeded']);
  });

  it("gives way to a key from with, which is the context's", async () => {
    const [first, second] = [1, 2].map(() => defineCall({ main: () => 1, key: 'own' }));
    const calls = [first(), first.with({ key: 'page' })(), second.with({ key: 'page' })()];
    expect(await statuses(calls)).toEqual(['succeeded', 'cancelled', 'succeeded']);
  });

  it('is not used where the function gives none', async () => {
    const call = defineCall({ main: () => 1, key: () => undefined });
    expect(await statuses([call(), call()])).toEqual(['succeeded', 'succeeded']);
  });

  it('leaves bad input to the schema', async () => {
    const main = vi.fn();
    const get = defineCall({ main, input: z.object({ id: z.number() }), key: ({ id }) => id });
    for (const input of [null, { id: {} }]) {
      expect((await errorOf(get(input))).code).toBe('invalid-input');
    }
    expect(main).not.toHaveBeenCalled();
  });

  it('fails the call, without Main or a retry, if the function is at fault', async () => {
    const [load, onRetry] = [vi.fn(), vi.fn()];
    const dispatcher = { name: 'far', dispatch: load };
    const context = new AsyncContext({ dispatcher, retry: 1, hooks: { onRetry } });
    const operation = defineCall({ main: hang, key: (id) => [id], context })(1);
    expect((await errorOf(operation)).message).toMatch(/key function returns must be a string/);
    expect([operation.name, load.mock.calls, onRetry.mock.calls]).toEqual(['hang', [], []]);
  });

  it('does not hide a failure that nobody handles', async () => {
    const reported = gate();
    const context = new AsyncContext({
      hooks: { onUnhandledError: (_, e) => reported.resolve(e) },
    });
    defineCall({ main: () => err('lost'), key: 1, context })();
    expect(await reported).toBe('lost');
  });
});

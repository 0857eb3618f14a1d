import { AsyncLocalStorage } from 'node:async_hooks';
import {
  AsyncAction,
  AsyncContext,
  AsyncFunction,
  InvocableAction1,
  InvocableAction2,
  InvocableFunction1,
  InvocableFunction2,
  InvocableFunction3,
  ThrownValueError,
  callScope,
  mapCalls,
} from 'invocables';
import { describe, expect, it } from 'vitest';
import { errorOf, recorder } from '../support/recorder.js';
import { gate, sleep } from '../support/time.js';

/**
 * What every dispatcher must do. `mains` is one of the two objects of contract-tasks.js, and
 * `getDispatcher` is called within each test.
 */
export function describeContract(title, mains, getDispatcher) {
  const newContext = (options = {}) =>
    new AsyncContext({ dispatcher: getDispatcher(), ...options });
  const start = (main, options = {}) =>
    AsyncFunction.start({ main, context: newContext(), ...options });
  const echo = (value) => new InvocableFunction1(mains.echo, value);

  describe(`the contract on ${title}`, () => {
    it('runs OnSuccess, then OnFinally, and nothing inside start', async () => {
      const { handlers, phases, seen } = recorder();
      const operation = start(new InvocableFunction2(mains.add, 2, 3), handlers);
      expect([operation.status, operation.result, phases]).toEqual(['pending', undefined, []]);
      const result = await operation;
      expect(phases).toEqual(['onSuccess', 'onFinally']);
      expect([seen.value, result.value, operation.status]).toEqual([5, 5, 'succeeded']);
      expect(seen.result).toBe(result);
      expect(operation.name).toBe('add');
    });

    it('runs the items of a map, and ends it at the first failure', async () => {
      const context = newContext();
      const map = (mains) =>
        mapCalls(mains, (main) => start(main, { context }), { concurrency: 3, context });
      const numbers = Array.from({ length: 20 }, (_, n) => n);
      expect(await map(numbers.map(echo)).orThrow()).toEqual(numbers);
      const error = await errorOf(map([mains.throwDetailed, mains.untilAborted, echo(1)]));
      expect([error.message, context.pending]).toEqual(['too far', 0]);
    });

    it('runs OnError, then OnFinally, with all that the error holds', async () => {
      const { handlers, phases, seen } = recorder();
      const error = await errorOf(start(mains.throwDetailed, { ...handlers }));
      expect(phases).toEqual(['onError', 'onFinally']);
      expect(seen.error).toBe(error);
      expect(error).toBeInstanceOf(RangeError);
      expect({ ...error }).toEqual({ code: 'E_FAR', details: { limits: [1, 2] } });
      expect([error.name, error.message]).toEqual(['RangeError', 'too far']);
      expect(error.stack).toContain('throwDetailed');
      expect(error.cause).toBeInstanceOf(TypeError);
      expect(error.cause.message).toBe('the root');
    });

    it('fills open handlers and calls bound ones, in the positional form', async () => {
      const log = [];
      const note = (...args) => log.push(args);
      await AsyncFunction.start(
        echo(7),
        new InvocableAction2(note, 'extra'),
        null,
        new InvocableAction1(note, 'bound'),
        newContext(),
      );
      expect(log).toEqual([[7, 'extra'], ['bound']]);
    });

    it("drops an action's value", async () => {
      const calls = [];
      const onSuccess = (...args) => calls.push(args);
      const result = await AsyncAction.start(echo(7), onSuccess, null, null, newContext());
      expect([result.isOk(), result.value, calls]).toEqual([true, undefined, [[]]]);
    });

    it('gives Main exactly its arguments, and no this', async () => {
      const main = new InvocableFunction3(mains.countArguments, 1, undefined, undefined);
      expect(await start(main).orThrow()).toEqual([3, true]);
    });

    it('carries values that JSON would lose', async () => {
      const value = {
        date: new Date(86_400_000),
        map: new Map([[1n, new Set([undefined])]]),
        numbers: [NaN, -0, Infinity],
        pattern: /a+/gi,
        floats: new Float64Array([0.5, 1.5]),
        buffer: Buffer.from('bytes'),
        missing: undefined,
      };
      value.self = value;
      const back = await start(echo(value)).orThrow();
      expect(back).toStrictEqual(value);
      expect(back.self).toBe(back);
      for (const simple of [undefined, null, false, true, 0, -0, NaN, 0.1, '', 2n ** 70n]) {
        expect(await start(echo(simple)).orThrow()).toBe(simple);
      }
    });

    it('awaits any thenable', async () => {
      expect(await start(new InvocableFunction1(mains.thenable, 4)).orThrow()).toBe(4);
    });

    it('unwraps an Ok, and gives an Err to OnError unchanged', async () => {
      expect(await start(new InvocableFunction1(mains.okOf, 4)).orThrow()).toBe(4);
      for (const error of [{ type: 'gone', id: 3 }, 'gone', undefined]) {
        expect(await errorOf(start(new InvocableFunction1(mains.errOf, error)))).toEqual(error);
      }
    });

    it.each([['text'], [null], [undefined], [Object.freeze({ status: 500 })]])(
      'wraps a thrown %j in a ThrownValueError',
      async (thrown) => {
        const error = await errorOf(start(new InvocableFunction1(mains.throwValue, thrown)));
        expect(error).toBeInstanceOf(ThrownValueError);
        expect(error.code).toBe('thrown-value');
        expect(error.cause).toEqual(thrown);
      },
    );

    it('gives Main a live scope', async () => {
      const operation = start(new InvocableFunction2(mains.readScope, 'x', callScope));
      expect(await operation.orThrow()).toEqual({
        label: 'x',
        id: operation.id,
        attempt: 1,
        aborted: false,
      });
      expect(await start(mains.plain).orThrow()).toBe(1);
    });

    it('retries under the same id', async () => {
      const main = new InvocableFunction2(mains.failUntil, 3, callScope);
      const operation = start(main, { retry: { retries: 5, delay: 0 } });
      expect(await operation.orThrow()).toEqual({ attempt: 3, id: operation.id });
    });

    it.each([true, false])('delivers reports in order, first (awaited: %s)', async (awaited) => {
      const log = [];
      await start(new InvocableFunction3(mains.reportEach, [3, 2, 1n], awaited, callScope), {
        onProgress: (value) => sleep(Number(value)).then(() => log.push(value)),
        onSuccess: (value) => log.push(value),
      });
      expect(log).toEqual([3, 2, 1n, 'done']);
    });

    it('cancels a running call, and only that one', async () => {
      const { handlers, phases } = recorder();
      const begun = gate();
      const operation = start(mains.untilAborted, { ...handlers, onProgress: begun.resolve });
      await begun;
      const other = start(echo('other'));
      expect([operation.status, operation.cancel('why')]).toEqual(['running', true]);
      expect(await errorOf(operation)).toMatchObject({ reason: 'cancel', cause: 'why' });
      expect(await other.orThrow()).toBe('other');
      expect([operation.status, ...phases]).toEqual(['cancelled', 'onError', 'onFinally']);
    });

    it('times an attempt out, and goes on', async () => {
      expect((await errorOf(start(mains.untilAborted, { timeout: 30 }))).code).toBe('timeout');
      expect(await start(echo('next')).orThrow()).toBe('next');
    });

    it('keeps the result when handlers throw', async () => {
      const [first, second] = [new Error('first'), new Error('second')];
      const operation = start(echo(1), {
        context: newContext({ hooks: { onHandlerError() {} } }),
        onSuccess: () => Promise.reject(first),
        onFinally() {
          throw second;
        },
      });
      expect(await operation.orThrow()).toBe(1);
      expect(operation.handlerErrors).toEqual([
        { phase: 'onSuccess', error: first },
        { phase: 'onFinally', error: second },
      ]);
    });

    it('lets interceptors skip Main, change arguments, map errors and try again', async () => {
      const through = (interceptor, main) =>
        start(main, { context: newContext({ interceptors: [interceptor] }) });
      const failing = new InvocableFunction1(mains.errOf, 'expired');
      const twice = async (_, next) => [await next(), await next({ args: ['second'] })];

      expect(await through(() => 'cached', mains.throwDetailed).orThrow()).toBe('cached');
      expect(await through(twice, echo('first')).orThrow()).toEqual(['first', 'second']);
      expect(await errorOf(through((_, next) => next(), failing))).toBe('expired');
      const mapped = (_, next) =>
        next().catch((cause) => Promise.reject(new Error('x', { cause })));
      expect((await errorOf(through(mapped, failing))).cause).toBe('expired');
    });

    it("keeps each caller's store in handlers, hooks and interceptors", async () => {
      const storage = new AsyncLocalStorage();
      const stores = { a: [], b: [], c: [] };
      const note = (name) => void stores[name].push(storage.getStore());
      const context = newContext({
        concurrency: 2,
        hooks: { onSuccess: (call) => note(call.name), onFinally: (call) => note(call.name) },
        interceptors: [(call, next) => next().finally(() => note(call.name))],
      });
      for (const name of Object.keys(stores)) {
        const main = new InvocableFunction3(mains.reportEach, [1], false, callScope);
        const handler = () => note(name);
        const handlers = { onProgress: handler, onSuccess: handler, onFinally: handler };
        storage.run(name, () => start(main, { name, context, ...handlers }));
      }
      await context.drain();
      for (const [name, seen] of Object.entries(stores)) expect(seen).toEqual(Array(6).fill(name));
    });

    it('gives each of many calls its own answer', async () => {
      const context = newContext();
      const numbers = Array.from({ length: 300 }, (_, i) => i);
      const calls = numbers.map((i) => start(new InvocableFunction2(mains.add, i, i), { context }));
      expect(await Promise.all(calls.map((call) => call.orThrow()))).toEqual(
        numbers.map((i) => 2 * i),
      );
      expect(context.pending).toBe(0);
    });
  });
}

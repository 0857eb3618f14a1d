import {
  AsyncAction,
  AsyncContext,
  AsyncFunction,
  InvocableAction1,
  InvocableFunction1,
  InvocableFunction2,
  callScope,
} from 'invocables';
import { okAsync } from 'neverthrow';
import { describe, expect, it, vi } from 'vitest';
import { z } from 'zod';
import { heldMain, start } from '../support/calls.js';
import { runModule } from '../support/programs.js';
import { nextTurn } from '../support/time.js';

const main = () => 1;
const open = new InvocableAction1(main);

describe('start', () => {
  it('skips a handler or an option that is undefined or null', async () => {
    const onFinally = vi.fn();
    await AsyncFunction.start(main, null, undefined, onFinally, null);
    await AsyncAction.start({ main, onSuccess: null, signal: null, key: undefined, onFinally });
    expect(onFinally.mock.calls.map(([result]) => result.value)).toEqual([1, undefined]);
  });

  it('names a call after its option, or else its function', () => {
    const service = { load() {} };
    expect(start(main, { name: 'bound for Lyon' }).name).toBe('bound for Lyon');
    expect(start(main, { name: 'bound for Lyon', key: 1 }).name).toBe('bound for Lyon');
    expect(start(new InvocableFunction1(Math.sqrt, 4)).name).toBe('sqrt');
    expect(start(service.load.bind(service).bind(null)).name).toBe('load');
    expect(AsyncFunction.start(() => {}).name).toBe('anonymous');
  });

  it('leaves the options as they were, and ignores later changes to them', async () => {
    const after = [];
    const options = { main, after, output: z.number() };
    const operation = AsyncFunction.start(options);
    expect(options.after).toBe(after);
    after.push(operation);
    options.output = z.string();
    expect(await operation.orThrow()).toBe(1);
  });

  it('makes no timer, AbortController or clock read for a call with no options', async () => {
    // In a process of its own, where the test runner uses none of them.
    const { stdout } = await runModule(`
      import { AsyncContext, AsyncFunction, InvocableFunction1 } from 'invocables';
      const used = new Set();
      const watch = (owner, name) => {
        const note = (how) => (...args) => (used.add(name), Reflect[how](...args));
        owner[name] = new Proxy(owner[name], { apply: note('apply'), construct: note('construct') });
      };
      for (const name of ['setTimeout', 'setImmediate', 'AbortController']) watch(globalThis, name);
      watch(Date, 'now');
      watch(performance, 'now');
      const nothing = () => {};
      await AsyncFunction.start(new InvocableFunction1(async (x) => x, 1), nothing, nothing, nothing);
      await AsyncFunction.start({ main: ({ attempt }) => attempt, onSuccess: nothing });
      await AsyncFunction.start(() => Promise.reject(new Error()), nothing, nothing);
      const plain = [...used];
      const context = new AsyncContext({ dispatcher: 'macrotask', timeout: 9e3 });
      await AsyncFunction.start({ main: ({ signal }) => signal, context });
      console.log(JSON.stringify([plain, [...used].sort()]));`);
    expect(JSON.parse(stdout)).toEqual([
      [],
      ['AbortController', 'now', 'setImmediate', 'setTimeout'],
    ]);
  });
});

describe("a programmer's mistake", () => {
  it.each([
    [[], 'main must be a function or an invocable, but got undefined'],
    [[null], 'main must be'],
    [[{}], 'main must be'],
    [['load'], 'main must be'],
    [[Promise.resolve()], 'main is a promise'],
    [[open], 'main is an open invocable'],
    [[{ main: open }], 'main is an open invocable'],
    [[main, 'show'], 'onSuccess must be'],
    [[main, null, {}], 'onError must be'],
    [[main, null, null, new AsyncContext()], 'onFinally must be'],
    [[main, null, null, null, { concurrency: 1 }], 'context must be an AsyncContext'],
    [[{ main }, main], 'With an options object'],
  ])('in the arguments %j throws a TypeError: %s', (args, message) => {
    for (const starter of [AsyncFunction, AsyncAction]) {
      expect(() => starter.start(...args)).toThrow(TypeError);
      expect(() => starter.start(...args)).toThrow(message);
    }
  });

  it.each([
    [{ onSucess: main }, TypeError, 'Unknown start option "onSucess"'],
    [{ onSucess: undefined }, TypeError, 'onSucess'],
    [{ toString: main }, TypeError, 'toString'],
    [{ concurrency: 1 }, TypeError, 'concurrency'],
    [{ onProgress: 1 }, TypeError, 'onProgress'],
    [{ name: 1 }, TypeError, 'name'],
    [{ timeout: -1 }, RangeError, 'timeout'],
    [{ timeout: NaN }, RangeError, 'timeout'],
    [{ timeout: '5' }, TypeError, 'timeout'],
    [{ totalTimeout: -Infinity }, RangeError, 'totalTimeout'],
    [{ totalTimeout: NaN }, RangeError, 'totalTimeout'],
    [{ signal: new AbortController() }, TypeError, 'signal'],
    [{ retry: -1 }, RangeError, 'retry'],
    [{ retry: 1.5 }, RangeError, 'retry'],
    [{ retry: true }, TypeError, 'retry'],
    [{ retry: {} }, TypeError, 'retry.retries'],
    [{ retry: { retries: NaN } }, RangeError, 'retry.retries'],
    [{ retry: { retries: 1, delay: -1 } }, RangeError, 'retry.delay'],
    [{ retry: { retries: 1, when: true } }, TypeError, 'when'],
    [{ retry: { retries: 1, backoff: 2 } }, TypeError, 'backoff'],
    [{ after: Promise.resolve() }, TypeError, 'after'],
    [{ after: [undefined] }, TypeError, 'after'],
    [{ afterSuccess: okAsync(1) }, TypeError, 'afterSuccess'],
    [{ key: ['customer', 1] }, TypeError, 'key'],
    [{ key: false }, TypeError, 'key'],
    [{ key: 1, overlap: 'first' }, TypeError, 'overlap'],
    [{ input: Number }, TypeError, 'input'],
    [{ input: [null] }, TypeError, 'input'],
    [{ input: z.number() }, TypeError, 'input has 1 schemas, but main has 0'],
    [{ output: {} }, TypeError, 'output'],
  ])('in the option %j throws at once, and starts nothing', async (options, kind, message) => {
    const onStart = vi.fn();
    const context = new AsyncContext({ hooks: { onStart } });
    const held = heldMain();
    expect(() => start(held, { context, ...options })).toThrow(kind);
    expect(() => start(held, { context, ...options })).toThrow(message);
    await nextTurn();
    expect([context.pending, onStart.mock.calls, held.mock.calls]).toEqual([0, [], []]);
  });

  it('includes more input schemas than arguments, callScope aside', () => {
    const scoped = new InvocableFunction2(main, 1, callScope);
    expect(() => start(scoped, { input: [z.number(), z.any()] })).toThrow('input has 2 schemas');
  });

  it("includes anything that needs an action's value", () => {
    expect(() => AsyncAction.start(main, open)).toThrow('onSuccess is an open invocable');
    expect(() => AsyncAction.start({ main, output: z.number() })).toThrow('output');
  });
});

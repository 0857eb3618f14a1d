import { runInNewContext } from 'node:vm';
import { isInvocableError, registerError, TimeoutError } from 'invocables';
import { describe, expect, it } from 'vitest';
import { errorOf } from '../support/recorder.js';
import { OutOfStock, tasks } from '../dispatchers/worker/fixtures/tasks.js';
import { fixture, roundTrip, usePool } from '../dispatchers/worker/pools.js';

const worker = fixture('worker.js');

describe('errors from a thread', () => {
  it('keep their fields, and their class once it is registered', async () => {
    const { call } = usePool({ worker });
    const before = await errorOf(call(tasks.order, ['A7']));
    expect(before).not.toBeInstanceOf(OutOfStock);
    expect({ ...before }).toEqual({
      name: 'OutOfStock',
      code: 'E_STOCK',
      details: { sku: 'A7', shelves: [{ row: 1, checked: new Date(0) }] },
    });
    expect(before.stack).toContain('fixtures/tasks.js');

    registerError(OutOfStock);
    expect(await errorOf(call(tasks.order, ['A7']))).toBeInstanceOf(OutOfStock);
    const { reason, cause } = await errorOf(call(tasks.divide, [1, 0]));
    expect([reason, cause.constructor]).toEqual(['by zero', OutOfStock]);
    expect(await call(tasks.divide, [6, 3]).orThrow()).toBe(2);
  });

  it('fall back to the nearest built-in class', async () => {
    const error = await errorOf(usePool({ worker }).call(tasks.throwUnlisted));
    expect([error.constructor, error.name]).toEqual([TypeError, 'Unlisted']);
  });

  it("keep built-in classes, the library's and those of another realm", async () => {
    const sent = [
      new AggregateError([new URIError('one'), 'two'], 'both'),
      new DOMException('stopped', 'AbortError'),
      new TimeoutError('late', { lastError: new SyntaxError('earlier') }),
      runInNewContext('new RangeError("far")'),
    ];
    const [aggregate, dom, timeout, foreign] = await roundTrip(sent);
    expect(aggregate).toBeInstanceOf(AggregateError);
    expect(aggregate.errors).toEqual([new URIError('one'), 'two']);
    expect([dom.constructor, dom.name, dom.code]).toEqual([DOMException, 'AbortError', 20]);
    expect(isInvocableError(timeout, 'timeout') && timeout.lastError).toBeInstanceOf(SyntaxError);
    expect(foreign).toBeInstanceOf(RangeError);
  });

  it('survive cycles, throwing getters and a field named __proto__', async () => {
    const error = new Error('loop');
    error.cause = error;
    error.request = { socket: { write() {} } };
    Object.defineProperty(error, '__proto__', { value: { polluted: 1 }, enumerable: true });
    Object.defineProperty(error, 'lazy', { get: () => JSON.parse('{') });
    const back = await roundTrip(error);
    expect(back.cause).toBe(back);
    expect([back.constructor, back.polluted, 'request' in back]).toEqual([Error, undefined, false]);
  });

  it('keep a long chain of causes', async () => {
    let error = new Error('root');
    for (let i = 0; i < 5000; i++) error = new Error('wrapped', { cause: error });
    let [back, depth] = [await roundTrip(error), 0];
    for (; back.cause; back = back.cause) depth++;
    expect([depth, back.message]).toEqual([5000, 'root']);
  });

  it('have what they share looked through once, not once each', async () => {
    let reads = 0;
    const config = {
      get size() {
        return ++reads;
      },
    };
    const client = { config, socket: { handle: { write() {} } } };
    const errors = Array.from({ length: 200 }, () =>
      Object.assign(new Error('refused'), { options: { config }, request: { config, client } }),
    );
    const back = await roundTrip(errors);
    expect(back.map(Object.keys)).toEqual(Array(200).fill(['options']));
    expect(reads).toBeLessThan(5);
  });

  it('cannot be forged by data', async () => {
    const data = { kind: 'error', classes: [], name: 'E', message: '', fields: [] };
    expect(await roundTrip([data, Buffer.from('x')])).toStrictEqual([data, Buffer.from('x')]);
  });

  it('can be registered only by a class of errors', () => {
    expect(() => registerError(Map)).toThrow(/subclass of Error/);
    expect(() => registerError(undefined)).toThrow(/subclass of Error/);
  });
});

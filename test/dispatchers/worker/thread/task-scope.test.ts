import { callScope } from 'invocables';
import { describe, expect, it } from 'vitest';
import { tasks } from '../fixtures/tasks.js';
import { fixture, MODES, usePool } from '../pools.js';

/** A pool of one thread, and a way to call it with a scope through some interceptors. */
function usePoolWithHeaders(batching) {
  const { context, call, warmUp } = usePool(
    { maxThreads: 1, worker: fixture('worker.js') },
    batching,
  );
  const callThrough = (interceptors, fn) =>
    call(fn, [callScope], { context: context.extend({ interceptors }) }).orThrow();
  return { callThrough, warmUp };
}

const adding = (headers) => (_, next) => next({ headers });

describe.each(MODES)('headers on a thread, %s', (_, batching) => {
  describe.each([
    ['a named task', tasks.readHeaders],
    ['an inline function', ({ headers }) => headers && Object.entries(headers)],
  ])('for %s', (_, read) => {
    it('arrive under any name', async () => {
      const { callThrough } = usePoolWithHeaders(batching);
      const entries = ['tenant', '__proto__', 'constructor', '', 'ü'].map((name) => [name, name]);
      expect(await callThrough([adding(Object.fromEntries(entries))], read)).toEqual(entries);
    });

    it('reach only their own call of a burst', async () => {
      const { callThrough, warmUp } = usePoolWithHeaders(batching);
      await warmUp();
      const sent = Array.from({ length: 200 }, (_, i) => (i % 2 ? [[`n${i}`, 'x']] : undefined));
      const calls = sent.map((entries) =>
        callThrough(entries ? [adding(Object.fromEntries(entries))] : [], read),
      );
      expect(await Promise.all(calls)).toEqual(sent);
    });
  });

  it('cannot be changed by the task', async () => {
    const { callThrough } = usePoolWithHeaders(batching);
    const change = ({ headers }) => [Reflect.set(headers, 'tenant', 'other'), headers.tenant];
    expect(await callThrough([adding({ tenant: 'own' })], change)).toEqual([false, 'own']);
  });
});

import { TimeoutStrategy, timeout } from 'cockatiel';
import {
  AsyncContext,
  callScope,
  defineCall,
  policyInterceptor,
  remoteTasks,
  wrapService,
} from 'invocables';
import { WorkerPool } from 'invocables/worker';
import { afterAll, describe, expect, it } from 'vitest';
import { z } from 'zod';
import { tasks } from '../dispatchers/contract-tasks.js';
import { errorOf } from '../support/recorder.js';

const worker = new URL('../dispatchers/worker/fixtures/contract-worker.js', import.meta.url);
const pools = { named: new WorkerPool({ worker, maxThreads: 1 }), inline: new WorkerPool() };
afterAll(() => Promise.all(Object.values(pools).map((pool) => pool.close())));

describe.each([
  ['tasks', tasks],
  ['remoteTasks()', remoteTasks()],
])('%s on a thread pool', (_, service) => {
  const context = new AsyncContext({ dispatcher: pools.named });

  it('are a client through wrapService, with names, schemas, keys and a scope', async () => {
    const add = { input: [z.number(), z.number().default(1)], output: z.number().max(9) };
    const api = wrapService(service, { name: 'math', context, key: String, methods: { add } });
    expect(await api.add(2).orThrow()).toBe(3);
    expect((await errorOf(api.add('2'))).code).toBe('invalid-input');
    expect((await errorOf(api.add(5, 5))).code).toBe('invalid-output');
    expect(await errorOf(api.errOf({ code: 'gone' }))).toEqual({ code: 'gone' });
    const operation = api.readScope('x', callScope);
    expect(await operation.orThrow()).toMatchObject({ label: 'x', id: operation.id });
    expect(operation.name).toBe('math.readScope');
  });

  it('serve as the Main of defineCall', async () => {
    const input = z.string().transform((text) => text.length);
    const read = defineCall({ main: service.readScope, input, context });
    expect(await read('abc').orThrow()).toMatchObject({ label: 3, attempt: 1 });
  });

  it("are stopped by a policy's timeout, which frees the thread", async () => {
    const interceptors = [policyInterceptor(timeout(50, TimeoutStrategy.Cooperative))];
    const api = wrapService(service, { context });
    await api.echo('warm').orThrow();
    const limited = api.untilAborted.with({ context: context.extend({ interceptors }) });
    expect((await errorOf(limited(callScope))).code).toBe('timeout');
    expect(await api.echo('next').orThrow()).toBe('next');
  });
});

describe('inline on a thread pool', () => {
  const context = new AsyncContext({ dispatcher: pools.inline });

  it('a self-contained method or Main runs, and one that uses this is refused', async () => {
    class Scale {
      factor = 3;
      twice(n) {
        return 2 * n;
      }
      scaled(n) {
        return this.factor * n;
      }
    }
    const api = wrapService(new Scale(), { context });
    const addAttempt = defineCall({ main: (n, { attempt }) => n + attempt, context });
    expect([await api.twice(2).orThrow(), await addAttempt(2).orThrow()]).toEqual([4, 3]);
    expect((await errorOf(api.scaled(2))).code).toBe('not-self-contained');
  });
});

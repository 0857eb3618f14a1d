import { AsyncContext, AsyncFunction, InvocableFunction1, remoteTasks } from 'invocables';
import { describe, expect, it, vi } from 'vitest';
import { runModule } from '../support/programs.js';
import { errorOf } from '../support/recorder.js';
import { nextTurn } from '../support/time.js';
import { mains, tasks } from './contract-tasks.js';
import { describeContract } from './contract.js';
import { delayed } from './delayed.js';

describeContract('the microtask dispatcher', mains, () => 'microtask');
describeContract('the macrotask dispatcher', tasks, () => 'macrotask');
describeContract("a user's dispatcher", mains, () => delayed);

const on = (dispatcher, main, options = {}) =>
  AsyncFunction.start({ main, context: new AsyncContext({ dispatcher }), ...options });

describe('in-process dispatchers', () => {
  it('run Main before and after the next turn of the event loop', async () => {
    const order = [];
    const turn = nextTurn().then(() => order.push('turn'));
    const calls = ['macrotask', 'microtask'].map((name) => on(name, () => order.push(name)));
    await Promise.all([turn, ...calls]);
    expect(order).toEqual(['microtask', 'turn', 'macrotask']);
  });

  it('use a message channel where there is no setImmediate', async () => {
    const { stdout } = await runModule(`
      import { AsyncContext, AsyncFunction } from 'invocables';
      delete globalThis.setImmediate;
      globalThis.setTimeout = () => { throw new Error('clamped'); };
      const context = new AsyncContext({ dispatcher: 'macrotask' });
      const order = [];
      await Promise.all([1, 2, 3].map((n) => AsyncFunction.start({ main: () => order.push(n), context })));
      console.log(order.join());
      process.exit();`);
    expect(stdout).toBe('1,2,3\n');
  });

  it('never run a Main that was cancelled while it waited', async () => {
    const main = vi.fn();
    const operation = on('macrotask', main);
    await Promise.resolve();
    operation.cancel();
    await operation;
    await nextTurn();
    expect(main).not.toHaveBeenCalled();
  });

  it('fail a task from remoteTasks with unknown-task', async () => {
    const error = await errorOf(on('microtask', new InvocableFunction1(remoteTasks().echo, 1)));
    expect([error.code, error.message]).toEqual([
      'unknown-task',
      expect.stringContaining('"echo"'),
    ]);
  });
});

describe("a user's dispatcher", () => {
  const custom = (dispatch, main = () => 1, options = {}) =>
    on({ name: 'custom', dispatch }, main, options);
  const boom = new Error('boom');

  it('fails the call if it throws or rejects', async () => {
    const throwing = () => {
      throw boom;
    };
    expect(await errorOf(custom(throwing))).toBe(boom);
    expect(await errorOf(custom(() => Promise.reject(boom)))).toBe(boom);
  });

  it('cannot run Main twice, or change an outcome', async () => {
    const main = vi.fn(() => 'first');
    const operation = custom((job) => {
      job.run();
      job.run();
      job.resolve('second');
      job.reject(boom);
    }, main);
    expect(await operation.orThrow()).toBe('first');
    expect(main).toHaveBeenCalledOnce();
  });

  it('is told of an abort, and cannot break the call from there', async () => {
    const logged = vi.spyOn(console, 'error').mockImplementation(() => {});
    const onAbort = vi.fn(() => {
      throw boom;
    });
    let job;
    const hold = (given) => void ((job = given).onAbort = onAbort);
    const error = await errorOf(custom(hold, undefined, { timeout: 1 }));
    expect(onAbort).toHaveBeenCalledExactlyOnceWith(error, job);
    expect([job.ended, job.signal.reason]).toEqual([true, error]);
    expect(logged.mock.calls[0]).toContain(boom);
  });

  it('sees the nearer of the two time limits as the deadline', async () => {
    const left = (job) => job.resolve(job.deadline - Date.now());
    const leftWith = (options) => custom(left, undefined, options).orThrow();
    expect(await leftWith({})).toBe(Infinity);
    expect(await leftWith({ timeout: 1e6, totalTimeout: 9e6 })).toBeCloseTo(1e6, -5);
    expect(await leftWith({ timeout: 9e6, totalTimeout: 2e6, key: 1 })).toBeCloseTo(2e6, -5);
  });
});

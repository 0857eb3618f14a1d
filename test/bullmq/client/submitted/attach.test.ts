import { AsyncContext, AsyncFunction, callScope, remoteTasks, TimeoutError } from 'invocables';
import { err } from 'neverthrow';
import { expect, it, vi } from 'vitest';
import { catchConsole } from '../../../support/console.js';
import { errorOf, recorder } from '../../../support/recorder.js';
import { gate, hang } from '../../../support/time.js';
import { describeOnRedis, eventually, upTo, valuesOf } from '../../support/rig.js';

const remote = remoteTasks();
const echo = (value) => value;

/** A context that counts the attempts of its calls. */
function counting(options) {
  const count = vi.fn((_, next) => next());
  return { count, context: new AsyncContext({ ...options, interceptors: [count] }) };
}

describeOnRedis('attach', (rig) => {
  it('gives each of many the outcome once: before, during and after the run', async () => {
    const { submit, serve, dispatcher, options, reaches, attached } = rig();
    const other = rig(options).dispatcher;
    const seen = [];
    const attach = (queue) => {
      const { handlers, phases } = recorder();
      const reports = [];
      seen.push({ phases, reports });
      return queue.attach(remote.work, 'a', { ...handlers, onProgress: (n) => reports.push(n) });
    };
    await submit(remote.work, [callScope], { id: 'a' }).orThrow();
    const all = [attach(dispatcher), attach(dispatcher)];
    await attached(1);
    const done = gate();
    serve({ work: async ({ report }) => (await report(1), await report(2), done) });
    await reaches('a', 'running');
    await eventually(() => expect(seen[1].reports).toEqual([1, 2]));
    all.push(attach(other));
    done.resolve(new Map([[1n, 'x'.repeat(100_000)]]));
    await all[0];
    all.push(attach(dispatcher), attach(other));

    expect(await valuesOf(all)).toEqual(Array(5).fill(await done));
    expect(seen.map(({ phases }) => phases)).toEqual(Array(5).fill(['onSuccess', 'onFinally']));
    expect(seen.map(({ reports }) => reports)).toEqual([[1, 2], [1, 2], [], [], []]);
    await attached(0);
  });

  it('fails at once for an id that never existed, and does not try again', async () => {
    const { dispatcher } = rig();
    const { context, count } = counting({ retry: 5 });
    const error = await errorOf(dispatcher.attach(remote.echo, 'nobody', { context }));
    expect(error).toMatchObject({
      code: 'unknown-job',
      message: expect.stringContaining('"nobody"'),
    });
    expect(count).toHaveBeenCalledOnce();
  });

  it("refuses another task's job, before and after its run", async () => {
    const { submit, serve, dispatcher, reaches } = rig();
    await submit(remote.echo, [1], { id: 'a' }).orThrow();
    expect((await errorOf(dispatcher.attach(remote.other, 'a'))).code).toBe('job-conflict');
    serve({ echo });
    await reaches('a', 'succeeded');
    expect((await errorOf(dispatcher.attach(remote.other, 'a'))).code).toBe('job-conflict');
    expect((await errorOf(dispatcher.attach(() => 1, 'a'))).code).toBe('unknown-task');
  });

  it.each([
    ['an error', () => Promise.reject(new RangeError('no')), new RangeError('no')],
    ['an Err', () => err({ status: 404 }), { status: 404 }],
    ['a timeout', () => err(new TimeoutError('slow')), expect.any(TimeoutError)],
  ])("never retries the job's own failure: %s", async (_, work, expected) => {
    const { submit, serve, dispatcher, attached, reaches } = rig();
    const { context, count } = counting();
    await submit(remote.work, [], { id: 'a' }).orThrow();
    const operation = dispatcher.attach(remote.work, 'a', { context, retry: 5 });
    await attached(1);
    serve({ work });
    expect(await errorOf(operation)).toEqual(expected);
    expect(count).toHaveBeenCalledOnce();
    await reaches('a', 'failed');
  });

  it("retries this side's timeout, and no interceptor's error", async () => {
    const { submit, serve, dispatcher } = rig();
    await submit(remote.echo, [1], { id: 'a' }).orThrow();
    const { context, count } = counting({ timeout: 50, retry: { retries: 999, delay: 0 } });
    const operation = dispatcher.attach(remote.echo, 'a', { context });
    await eventually(() => expect(count.mock.calls.length).toBeGreaterThan(2));
    serve({ echo });
    expect(await operation.orThrow()).toBe(1);

    count.mockReset().mockRejectedValue(new Error('not allowed'));
    expect((await errorOf(dispatcher.status('a', { context }))).message).toBe('not allowed');
    expect(count).toHaveBeenCalledOnce();
  });

  it('ends only its own wait when it is cancelled, times out or is closed', async () => {
    const { submit, serve, dispatcher, options, attached } = rig();
    const done = gate();
    serve({ work: () => done });
    await submit(remote.work, [], { id: 'a' }).orThrow();
    const other = rig(options).dispatcher;
    const [staying, cancelled] = [1, 2].map(() => dispatcher.attach(remote.work, 'a'));
    const closed = other.attach(remote.work, 'a', { onError() {} });
    await attached(1);
    const timedOut = await errorOf(dispatcher.attach(remote.work, 'a', { timeout: 50 }));
    cancelled.cancel();
    await other.close();
    const errors = [timedOut, await errorOf(cancelled), await errorOf(closed)];
    expect(errors.map(({ code }) => code)).toEqual(['timeout', 'cancelled', 'closed']);
    done.resolve(1);
    expect(await staying.orThrow()).toBe(1);
  });

  it('takes no slot of its context, as submit does', async () => {
    const { submit, serve, dispatcher } = rig();
    serve({ echo });
    await submit(remote.echo, [1], { id: 'a' }).orThrow();
    const context = new AsyncContext({ concurrency: 1, maxQueue: 0 });
    const busy = AsyncFunction.start({ main: hang, context });
    expect(await dispatcher.attach(remote.echo, 'a', { context }).orThrow()).toBe(1);
    expect((await errorOf(submit(remote.echo, [1], { context }))).code).toBe('queue-full');
    busy.cancel();
  });

  it('waits for two thousand jobs at once', async () => {
    const { submit, serve, dispatcher, attached } = rig();
    await valuesOf(upTo(2_000).map((n) => submit(remote.echo, [n], { id: `${n}` })));
    const all = upTo(2_000).map((n) => dispatcher.attach(remote.echo, `${n}`));
    await attached(2_000);
    serve({ echo }, { concurrency: 50 });
    expect(await valuesOf(all)).toEqual(upTo(2_000));
    await attached(0);
  });

  it('does not hang if somebody removes the job', async () => {
    const { submit, dispatcher, queued, admin, queue, attached } = rig();
    await submit(remote.echo, [1], { id: 'a' }).orThrow();
    const operation = dispatcher.attach(remote.echo, 'a');
    await attached(1);
    await admin.del(`bull:${queue}:${(await queued(1))[0]}`);
    expect((await errorOf(operation)).code).toBe('unknown-job');
  });

  it('reports a failure that its own caller ignores, in that process alone', async () => {
    const { submit, serve, dispatcher, attached } = rig();
    const lines = catchConsole();
    await submit(remote.fail, [], { id: 'a' }).orThrow();
    void dispatcher.attach(remote.fail, 'a');
    await attached(1);
    const server = serve({ fail: () => err('no') });
    await eventually(() => expect(lines()).not.toEqual([]));
    await server.close();
    expect(lines()).toEqual([expect.stringContaining('"attach fail"')]);
  });
});

import { AsyncLocalStorage } from 'node:async_hooks';
import { ref } from '@vue/reactivity';
import { Queue } from 'bullmq';
import { AsyncContext, AsyncFunction, callScope, defineTasks, logHooks } from 'invocables';
import { remoteTasks, wrapService } from 'invocables';
import { expect, it, onTestFinished, vi } from 'vitest';
import { runModule } from '../support/programs.js';
import { catchConsole } from '../support/console.js';
import { errorOf, recorder } from '../support/recorder.js';
import { gate, hang, sleep } from '../support/time.js';
import { describeOnRedis, eventually } from './support/rig.js';

const remote = remoteTasks();

/** A task that waits for `finish`, and shows its scope through `begun`. */
function held() {
  const [begun, finish] = [gate(), gate()];
  const work = vi.fn((scope) => (begun.resolve(scope), finish));
  const aborted = async () => {
    const { signal } = await begun;
    await eventually(() => expect(signal.aborted).toBe(true));
    return signal.reason;
  };
  return { begun, finish, work, aborted, tasks: defineTasks({ work, ping: () => 'pong' }) };
}

const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

/** Runs a program that has `dispatcher`, `start` and `tasks`, and must exit by itself. */
const runCaller = (options, source) =>
  runModule(`
    import { AsyncContext, AsyncFunction, InvocableFunction1, remoteTasks } from 'invocables';
    import { QueueDispatcher } from 'invocables/bullmq';
    const dispatcher = new QueueDispatcher(${JSON.stringify(options)});
    const context = new AsyncContext({ dispatcher });
    const tasks = remoteTasks();
    const start = (task, arg, more) =>
      AsyncFunction.start({ main: new InvocableFunction1(task, arg), context, ...more });
    ${source}`);

describeOnRedis('a job', (rig) => {
  it('waits until a server exists', async () => {
    const { start, serve, queued } = rig();
    const operation = start(remote.add, [1, 2]);
    await queued(1);
    serve(defineTasks({ add: (a, b) => a + b }));
    expect(await operation.orThrow()).toBe(3);
  });

  it('still runs after its caller has closed and exited', async () => {
    const { options, serve } = rig();
    const { stdout } = await runCaller(
      options,
      `const operation = start(tasks.note, new Date(5));
      await dispatcher.close();
      const { error } = await operation;
      console.log(error.code, error.message);`,
    );
    expect(stdout).toMatch(/^closed .*stays in Redis/);
    const noted = gate();
    serve(defineTasks({ note: noted.resolve }));
    expect(await noted).toEqual(new Date(5));
  });

  it('never starts after its time limit, though its caller is gone', async () => {
    catchConsole();
    const { start, serve, queued, dispatcher, options } = rig();
    const { work, tasks } = held();
    const limit = sleep(1_600);
    const operation = start(tasks.work, [callScope], { timeout: 1_500 });
    await dispatcher.close();
    expect((await errorOf(operation)).code).toBe('closed');
    await Promise.all([queued(1), limit]);
    serve(tasks);
    expect(await rig(options).start(tasks.ping).orThrow()).toBe('pong');
    expect(work).not.toHaveBeenCalled();
  });

  it('is aborted at its time limit, though its caller is gone', async () => {
    catchConsole();
    const { start, serve, dispatcher } = rig();
    const { begun, aborted, tasks } = held();
    serve(tasks);
    await start(tasks.ping);
    const operation = start(tasks.work, [callScope], { timeout: 1_500 });
    await begun;
    await dispatcher.close();
    expect((await errorOf(operation)).code).toBe('closed');
    expect((await aborted()).code).toBe('timeout');
  });

  it.each([-3_600_000, 3_600_000])(
    "keeps its time limit if the caller's clock is %i ms off",
    async (off) => {
      const { options, serve } = rig();
      const dispatcher = {
        name: 'left',
        dispatch: (job) => job.resolve(job.deadline - Date.now()),
      };
      serve(defineTasks({ left() {} }), { dispatcher });
      const { stdout } = await runCaller(
        options,
        `const { now } = Date;
      Date.now = () => now() + ${off};
      console.log(await start(tasks.left, 0, { timeout: 600_000 }).orThrow());`,
      );
      expect(Number(stdout)).toBeCloseTo(600_000, -5);
    },
  );

  it.each([
    ['cancelled', {}, (operation) => operation.cancel()],
    ['timeout', { timeout: 1_000 }, () => {}],
  ])('leaves the queue when its call ends as %s', async (code, options, end) => {
    const { start, serve, queued, admin, queue } = rig();
    const { work, tasks } = held();
    const ping = start(tasks.ping);
    await queued(1);
    const operation = start(tasks.work, [callScope], options);
    await eventually(async () => expect(await admin.get(`bull:${queue}:id`)).toBe('2'));
    end(operation);
    expect((await errorOf(operation)).code).toBe(code);
    await queued(1);
    serve(tasks);
    await Promise.all([ping, start(tasks.ping)]);
    expect(work).not.toHaveBeenCalled();
  });

  it('never starts after a cancellation, though a dead server had locked it', async () => {
    const { start, serve, queued, admin, queue } = rig({ retention: 50 });
    const { work, tasks } = held();
    const operation = start(tasks.work, [callScope]);
    const [id] = await queued(1);
    await admin.set(`bull:${queue}:${id}:lock`, 'a server that is gone');
    operation.cancel();
    await operation;
    await eventually(async () => {
      expect(await admin.hget(`bull:${queue}:${id}`, 'cancelled')).toBe('cancel');
      expect(await admin.exists(`invocables:${queue}:reply:${id}`)).toBe(0);
    });
    await queued(1);
    serve(tasks);
    await eventually(async () => expect(await admin.exists(`bull:${queue}:${id}`)).toBe(0));
    expect(work).not.toHaveBeenCalled();
  });

  it("is aborted with its caller's reason, and frees its slot though it goes on", async () => {
    const { start, serve } = rig();
    const { begun, aborted, work, tasks } = held();
    serve(tasks);
    const first = start(tasks.work, [callScope], { key: 'search' });
    await begun;
    expect(await start(tasks.ping, [], { key: 'search' }).orThrow()).toBe('pong');
    expect((await errorOf(first)).reason).toBe('superseded');
    expect(await aborted()).toMatchObject({ code: 'cancelled', reason: 'superseded' });
    expect(work).toHaveBeenCalledOnce();
  });

  it('fails with remote-unavailable if it is removed', async () => {
    const { start, queued, admin, queue } = rig();
    const { handlers, phases } = recorder();
    const operation = start(remote.work, [], handlers);
    const [id] = await queued(1);
    await admin.del(`bull:${queue}:${id}`, `bull:${queue}:wait`);
    const error = await errorOf(operation);
    expect(error).toMatchObject({ code: 'remote-unavailable', mayHaveRun: true });
    expect(error.message).toContain('removed');
    expect(phases).toEqual(['onError', 'onFinally']);
  });

  it('is a new one each time an interceptor calls next', async () => {
    const { start, serve, context } = rig();
    let runs = 0;
    serve(defineTasks({ count: () => ++runs }));
    const interceptors = [async (_, next) => [await next(), await next()]];
    const operation = start(remote.count, [], { context: context.extend({ interceptors }) });
    expect(await operation.orThrow()).toEqual([1, 2]);
  });

  it('delivers thousands of reports in order, before its result', async () => {
    const { start, serve } = rig();
    const count = ({ report }) => {
      for (let i = 0; i < 3_000; i++) void report([i, 'x'.repeat(2_000)]);
    };
    serve(defineTasks({ count }));
    const seen = [];
    await start(remote.count, [callScope], { onProgress: ([i]) => seen.push(i) }).orThrow();
    expect(seen).toEqual(Array.from({ length: 3_000 }, (_, i) => i));
  });
});

describeOnRedis('QueueDispatcher', (rig) => {
  it('fails waiting and new calls with closed, and leaves their jobs', async () => {
    const { start, dispatcher, queued } = rig();
    const waiting = Array.from({ length: 3 }, () => start(remote.work));
    await queued(3);
    await Promise.all([dispatcher[Symbol.asyncDispose](), dispatcher.close()]);
    for (const operation of [...waiting, start(remote.work)]) {
      expect((await errorOf(operation)).code).toBe('closed');
    }
    await queued(3);
  });

  it('keeps the process alive for a call that nobody awaits, and not when it is idle', async () => {
    const { options, serve } = rig();
    serve(defineTasks({ later: (value) => sleep(600, value) }));
    const { stdout, stderr } = await runCaller(
      options,
      `await start(tasks.later, 1);
      start(tasks.later, 'done', { onSuccess: console.log, timeout: 60_000 });`,
    );
    expect([stdout, stderr]).toEqual(['done\n', '']);
  });

  it('delivers a cancellation before the process exits', async () => {
    const { options, serve } = rig();
    const { begun, aborted, tasks } = held();
    serve(tasks);
    void begun.then(({ report }) => report('begun'));
    await runCaller(
      options,
      `import { callScope } from 'invocables';
      const operation = start(tasks.work, callScope, { onProgress: () => void operation.cancel() });`,
    );
    expect((await aborted()).reason).toBe('cancel');
  });

  it('does not keep the store of the call that made it connect', async () => {
    const { start, serve } = rig();
    serve(defineTasks({ ping() {} }));
    const storage = new AsyncLocalStorage();
    const store = new WeakRef({});
    await storage.run(store.deref(), () => start(remote.ping));
    await start(remote.ping);
    await eventually(async () => {
      await sleep(1);
      gc();
      expect(store.deref()).toBeUndefined();
    });
  });

  it('serves wrapService, and logHooks shows nothing of the arguments', async () => {
    const { context, serve } = rig();
    const tasks = defineTasks({ echo: (value) => value });
    serve(tasks);
    const lines = [];
    const write = (fields) => lines.push(fields);
    const logged = context.extend({ hooks: logHooks({ info: write, warn: write, error: write }) });
    for (const service of [tasks, remote]) {
      const api = wrapService(service, { name: 'far', context: logged });
      expect(await api.echo('secret').orThrow()).toBe('secret');
      await api.echo(new Map([['secret', hang]]));
      expect(JSON.stringify(lines)).not.toContain('secret');
      expect(lines.splice(0)).toMatchObject([
        { call: 'far.echo', dispatcher: 'queue', event: 'succeeded' },
        { event: 'failed', error: { code: 'not-cloneable' } },
      ]);
    }
  });

  it('refuses an inline function, and sends nothing', async () => {
    const { context, admin, queue } = rig();
    const error = await errorOf(AsyncFunction.start({ main: () => 1, context }));
    expect([error.code, error.message]).toEqual(['unknown-task', expect.stringMatching(/inline/)]);
    expect(await admin.keys(`*:${queue}:*`)).toEqual([]);
  });
});

describeOnRedis('serveQueue', (rig) => {
  it('runs as many jobs at once as its concurrency', async () => {
    const { start, serve, queued } = rig();
    const { work, finish, tasks } = held();
    const calls = Array.from({ length: 5 }, () => start(tasks.work, [callScope]));
    await queued(5);
    serve(tasks, { concurrency: 3 });
    await eventually(() => expect(work).toHaveBeenCalledTimes(3));
    await queued(2);
    finish.resolve('done');
    for (const call of calls) expect(await call.orThrow()).toBe('done');
  });

  it("obeys BullMQ's pause, rate limit and delays", async () => {
    const { start, serve, queued, admin, queue } = rig();
    const bull = new Queue(queue, { connection: admin });
    onTestFinished(() => bull.close());
    await bull.pause();
    await bull.setGlobalRateLimit(1, 200);
    const calls = [start(remote.now), start(remote.now)];
    const [id] = await queued(2);
    const { data } = await bull.getJob(id);
    const times = [];
    serve({ now: () => times.push(Date.now()) }, { concurrency: 2 });
    await sleep(200);
    const resumed = Date.now();
    await bull.resume();
    await Promise.all(calls);
    const delayed = Date.now();
    await bull.add('now', data, { jobId: 'later.1', delay: 400 });
    await eventually(() => expect(times).toHaveLength(3));
    const late = [times[0] - resumed, times[1] - resumed - 199, times[2] - delayed - 399];
    expect(Math.min(...late)).toBeGreaterThanOrEqual(0);
  });

  it("works inside Vue's ref, as its dispatcher does", async () => {
    const { serve, dispatcher } = rig();
    await ref(serve({})).value.close();
    await expect(ref(dispatcher).value.close()).resolves.toBeUndefined();
  });

  it('lets running jobs finish when it closes, and takes no more', async () => {
    const { start, serve, queued, serverErrors } = rig();
    const { begun, finish, tasks } = held();
    const server = serve(tasks, { concurrency: 2 });
    const running = start(tasks.work, [callScope]);
    const { signal } = await begun;
    const closed = vi.fn();
    const closing = server[Symbol.asyncDispose]().then(closed);
    const later = start(tasks.ping);
    await queued(1);
    expect(closed).not.toHaveBeenCalled();
    finish.resolve('done');
    await closing;
    expect([await running.orThrow(), signal.aborted, serverErrors]).toEqual(['done', false, []]);
    await queued(1);
    later.cancel();
  });

  it('hands a job that outlasts close(ms) to another server', async () => {
    const { start, serve, serverErrors } = rig();
    const { begun, aborted, tasks } = held();
    const server = serve(tasks);
    const operation = start(tasks.work, [callScope]);
    await begun;
    await server.close(10);
    expect((await aborted()).reason).toBe('closed');
    serve(defineTasks({ work: ({ id }) => id }), { maxStalledCount: 0 });
    expect([await operation.orThrow(), serverErrors]).toEqual([operation.id, []]);
  });

  it('lets the process exit once it is closed, at once or after a job', async () => {
    const { stdout, stderr } = await runCaller(
      rig().options,
      `import { serveQueue } from 'invocables/bullmq';
      const options = ${JSON.stringify(rig().options)};
      await serveQueue({}, options).close();
      const server = serveQueue({ echo: (value) => value }, options);
      const own = new AsyncContext({ dispatcher: new QueueDispatcher(options) });
      console.log(await start(tasks.echo, 'back', { context: own }).orThrow());
      await server.close();
      setTimeout(() => console.log('still alive'), 3_000).unref();`,
    );
    expect([stdout, stderr]).toEqual(['back\n', '']);
  });

  it('does not start a job whose time ran out while another blocked the thread', async () => {
    catchConsole();
    const { start, serve, queued, dispatcher, options } = rig();
    const late = vi.fn();
    const tasks = defineTasks({ block, late, ping() {} });
    void start(tasks.block, [2_000]).then();
    void start(tasks.late, [], { timeout: 1_900 }).then();
    await queued(2);
    await dispatcher.close();
    serve(tasks, { concurrency: 2 });
    await rig(options).start(tasks.ping).orThrow();
    expect(late).not.toHaveBeenCalled();
  });

  it('does not start a job that was cancelled while another blocked the thread', async () => {
    const { start, serve, queued } = rig();
    const late = vi.fn();
    const calls = [start(remote.cancelNext), start(remote.late)];
    await queued(2);
    const cancelNext = () => (calls[1].cancel(), block(1_000));
    serve({ cancelNext, late, ping() {} }, { concurrency: 2 });
    await calls[0].orThrow();
    await start(remote.ping).orThrow();
    expect(late).not.toHaveBeenCalled();
  });

  it('does not start a job that its dispatcher runs too late', async () => {
    const { start, serve } = rig();
    const late = vi.fn();
    const ran = gate();
    const dispatch = (job) => ran.resolve((block(job.deadline - Date.now() + 5), job.run()));
    serve({ late }, { dispatcher: { name: 'slow', dispatch } });
    const [error] = await Promise.all([errorOf(start(remote.late, [], { timeout: 2_000 })), ran]);
    expect([error.code, late.mock.calls]).toEqual(['timeout', []]);
  });

  it("takes a task's own closed error for its answer", async () => {
    const { start, serve, serverErrors } = rig();
    const context = new AsyncContext();
    await context.close();
    serve({ nested: () => AsyncFunction.start({ main: hang, context }).orThrow() });
    expect([(await errorOf(start(remote.nested))).code, serverErrors]).toEqual(['closed', []]);
  });

  it("gives its dispatcher the caller's id, attempt and cancellation", async () => {
    const { start, serve } = rig();
    const second = gate();
    const aborted = gate();
    const dispatch = (job) => {
      if (job.attempt === 1) throw new Error('not yet');
      job.onAbort = aborted.resolve;
      second.resolve(job);
    };
    serve(defineTasks({ hang }), { dispatcher: { name: 'custom', dispatch } });
    const operation = start(remote.hang, [7, callScope], { retry: { retries: 1, delay: 0 } });
    const job = await second;
    expect(job).toMatchObject({ id: operation.id, attempt: 2, fn: hang, deadline: Infinity });
    expect(job.args[1]).toBe(callScope);
    expect(job.call).toMatchObject({ name: 'hang', args: [7], dispatcher: 'custom' });
    operation.cancel();
    expect([(await aborted).code, job.ended]).toEqual(['cancelled', true]);
  });
});

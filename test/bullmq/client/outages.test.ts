import { once } from 'node:events';
import { callScope, defineTasks, remoteTasks } from 'invocables';
import { expect, it, vi } from 'vitest';
import { describeWith, runModule } from '../../support/programs.js';
import { errorOf, recorder } from '../../support/recorder.js';
import { gate, hang, sleep } from '../../support/time.js';
import { tcpProxy } from '../support/tcp-proxy.js';
import { describeOnRedis, eventually, ownRedis, rig } from '../support/rig.js';

const remote = remoteTasks();
const SUCCEEDED = ['onSuccess', 'onFinally'];
const FAILED = ['onError', 'onFinally'];

describeOnRedis('when a server is killed in mid-job', (rig) => {
  async function killInMidJob(survivorOptions) {
    const { start, fork } = rig();
    const { handlers, phases } = recorder();
    const begun = gate();
    const doomed = fork({ lockDuration: 500, maxStalledCount: 9 });
    const onProgress = begun.resolve;
    const operation = start(remote.hangIn, [doomed.pid, callScope], { ...handlers, onProgress });
    await begun;
    doomed.kill('SIGKILL');
    await once(doomed, 'exit');
    const survivor = fork({ lockDuration: 500, ...survivorOptions });
    return { operation, phases, survivor, start };
  }

  it('another finishes the job, under the same id', async () => {
    const { operation, phases, survivor } = await killInMidJob({ maxStalledCount: 9 });
    expect(await operation.orThrow()).toEqual({ pid: survivor.pid, id: operation.id, attempt: 1 });
    expect(phases).toEqual(SUCCEEDED);
  });

  it('a job that stalled too often fails with worker-crashed', async () => {
    const { operation, phases, start } = await killInMidJob({ maxStalledCount: 0 });
    expect((await errorOf(operation)).code).toBe('worker-crashed');
    expect(phases).toEqual(FAILED);
    expect(await start(remote.add, [1, 2]).orThrow()).toBe(3);
  });
});

describeOnRedis('when a connection drops', (rig, redis) => {
  it('the caller gets a result that was published meanwhile', async () => {
    const { connection, cut, mend } = await tcpProxy(redis());
    const { start, serve, admin, queue } = rig({ connection });
    const { handlers, phases } = recorder();
    const work = vi.fn(() => (cut(), 'unheard'));
    serve(defineTasks({ work }));
    const operation = start(remote.work, [], handlers);
    await eventually(async () => {
      expect(await admin.keys(`invocables:${queue}:reply:*`)).toHaveLength(1);
    });
    expect(phases).toEqual([]);
    mend();
    expect([await operation.orThrow(), phases]).toEqual(['unheard', SUCCEEDED]);
    expect(work).toHaveBeenCalledOnce();
  });

  it('a result that the caller polls for does not overtake slow reports', async () => {
    const { connection, delayMessages } = await tcpProxy(redis());
    const { start, serve } = rig({ connection });
    const work = ({ report }) => {
      void sleep(700).then(delayMessages());
      return report('report').then(() => 'result');
    };
    serve(defineTasks({ work }));
    const log = [];
    const note = (value) => log.push(value);
    await start(remote.work, [callScope], { onProgress: note, onSuccess: note });
    expect(log).toEqual(['report', 'result']);
  });

  it('a retry finds the result of a job that finished while the line was dead', async () => {
    const { connection, cut, mend } = await tcpProxy(redis());
    const { start, serve, context, queued } = rig({ connection, maxOutage: 1_000 });
    const work = vi.fn(() => (cut(), 'unheard'));
    serve(defineTasks({ work }));
    const onRetry = vi.fn(mend);
    const retrying = context.extend({ retry: 9, hooks: { onRetry } });
    expect(await start(remote.work, [], { context: retrying }).orThrow()).toBe('unheard');
    expect(onRetry.mock.lastCall[1]).toMatchObject({
      code: 'remote-unavailable',
      mayHaveRun: true,
    });
    await queued(0);
    expect(work).toHaveBeenCalledOnce();
  });

  it('a server finds a cancellation that was published meanwhile', async () => {
    const { connection, cut, mend } = await tcpProxy(redis());
    const { start, serve, admin, queue } = rig();
    const begun = gate();
    serve(defineTasks({ work: ({ signal }) => (begun.resolve(signal), hang()) }), { connection });
    const operation = start(remote.work, [callScope]);
    const signal = await begun;
    cut();
    operation.cancel();
    await eventually(async () => {
      expect(await admin.keys(`invocables:${queue}:reply:*`)).toHaveLength(1);
    });
    expect(signal.aborted).toBe(false);
    mend();
    await eventually(() => expect(signal.reason).toMatchObject({ reason: 'cancel' }));
  });

  it('a caller that was too busy to listen does not take that for an outage', async () => {
    const { start, serve, queued } = rig({ maxOutage: 1_000 });
    const operation = start(remote.ping);
    await queued(1);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1_500);
    serve(defineTasks({ ping: () => 'pong' }));
    expect(await operation.orThrow()).toBe('pong');
  });
});

describeWith(['redis-server'], 'when Redis restarts in mid-burst', () => {
  it('no result is lost', async () => {
    const redis = await ownRedis({ config: () => ({ appendonly: 'yes' }) });
    const { start, serve } = rig(redis);
    const killed = gate();
    let runs = 0;
    const double = (n) => {
      if (++runs === 300) killed.resolve(redis.kill());
      return 2 * n;
    };
    const options = { concurrency: 20, lockDuration: 1_000, maxStalledCount: 9 };
    for (let i = 0; i < 2; i++) serve(defineTasks({ double }), options);
    const burst = (from) =>
      Array.from({ length: 1_000 }, (_, i) => {
        const { handlers, phases } = recorder();
        return { n: from + i, phases, operation: start(remote.double, [from + i], handlers) };
      });

    const before = burst(0);
    await killed;
    const during = burst(1_000);
    expect(before.filter(({ phases }) => !phases.length).length).toBeGreaterThan(500);
    await redis.start();
    for (const { n, phases, operation } of [...before, ...during]) {
      expect([await operation.orThrow(), phases]).toEqual([2 * n, SUCCEEDED]);
    }
  });
});

describeWith(['redis-server'], 'when Redis is paused during add', () => {
  /** Starts a call on a frozen Redis, which thaws when the first attempt has failed. */
  async function pausedCall(options, interceptors = []) {
    const redis = await ownRedis();
    const parts = rig(redis, { maxOutage: 1_000 });
    const work = vi.fn((value) => value);
    const tasks = defineTasks({ work, ping() {} });
    const warmUp = parts.serve(tasks);
    await parts.start(remote.ping, [], { retry: 9 }).orThrow();
    await warmUp.close();

    redis.signal('SIGSTOP');
    const failed = gate();
    const { handlers, phases } = recorder();
    const hooks = { onRetry: (_, error) => (redis.signal('SIGCONT'), failed.resolve(error)) };
    const context = parts.context.extend({ hooks, interceptors });
    const operation = parts.start(remote.work, ['once'], { context, ...handlers, ...options });
    expect(await failed).toMatchObject({ code: 'remote-unavailable', mayHaveRun: true });
    const serve = () => parts.serve(tasks);
    return { ...parts, serve, operation, phases, work };
  }

  it.each([
    ['before it has run', 0],
    ['after it has run', 1_000],
  ])('a retry takes the job over %s, and it runs once', async (_, delay) => {
    const { operation, phases, work, serve, queued, start } = await pausedCall({
      retry: { retries: 9, delay },
    });
    await queued(1);
    serve();
    expect([await operation.orThrow(), phases]).toEqual(['once', SUCCEEDED]);
    await start(remote.ping, [], { retry: 9 });
    expect(work).toHaveBeenCalledOnce();
  });

  it('a retry with other arguments is a job of its own', async () => {
    const interceptor = (call, next) => next({ args: [call.attempt > 1 ? 'second' : 'first'] });
    const { operation, serve } = await pausedCall({ retry: 9 }, [interceptor]);
    serve();
    expect(await operation.orThrow()).toBe('second');
  });

  it("a retry is not held to the first attempt's time limit", async () => {
    const options = { timeout: 3_000, retry: { retries: 1, delay: 2_100 } };
    const { operation, work, serve, queued } = await pausedCall(options);
    await Promise.all([queued(1), sleep(2_200)]);
    serve();
    expect(await operation.orThrow()).toBe('once');
    expect(work).toHaveBeenCalledOnce();
  });

  it('a cancellation between the attempts takes the job off the queue', async () => {
    const { operation, queued } = await pausedCall({ retry: { retries: 1, delay: 60_000 } });
    await queued(1);
    operation.cancel();
    await queued(0);
  });
});

describeWith(['redis-server'], 'when Redis is down', () => {
  async function downRedis() {
    const redis = await ownRedis();
    await redis.kill();
    return redis;
  }

  it('calls fail with remote-unavailable, never run, and work once it is up', async () => {
    const redis = await downRedis();
    const { start, serve, serverErrors } = rig(redis, { maxOutage: 500 });
    const work = vi.fn((value) => value);
    serve(defineTasks({ work }));
    const { handlers, phases } = recorder();
    const error = await errorOf(start(remote.work, ['early'], handlers));
    expect(error).toMatchObject({ code: 'remote-unavailable', mayHaveRun: false });
    expect([error.cause.code, phases]).toEqual(['ECONNREFUSED', FAILED]);
    expect(serverErrors.map(({ code }) => code)).toEqual(['ECONNREFUSED']);

    await redis.start();
    expect(await start(remote.work, ['late'], { retry: 9 }).orThrow()).toBe('late');
    expect(work.mock.calls).toEqual([['late']]);
  });

  it('a call that waits for its result fails too', async () => {
    const redis = await ownRedis();
    const { start, queued } = rig(redis, { maxOutage: 1_000 });
    const operation = start(remote.work);
    await queued(1);
    await redis.kill();
    expect(await errorOf(operation)).toMatchObject({
      code: 'remote-unavailable',
      mayHaveRun: true,
    });
  });

  it.each([
    ['is down from the start', 'SIGKILL', false],
    ['has died', 'SIGKILL', true],
    ['does not answer', 'SIGSTOP', true],
  ])('both sides close, and the process exits, if it %s', async (_, signal, wasUp) => {
    const redis = await ownRedis();
    if (!wasUp) await redis.kill();
    const { options, admin } = rig(redis);
    const running = runModule(`
      import { AsyncContext, AsyncFunction, remoteTasks } from 'invocables';
      import { QueueDispatcher, serveQueue } from 'invocables/bullmq';
      const options = { ...${JSON.stringify(options)}, maxOutage: 1_000 };
      const dispatcher = new QueueDispatcher(options);
      const context = new AsyncContext({ dispatcher, retry: { retries: 99, delay: 0 } });
      const call = () => AsyncFunction.start({ main: remoteTasks().work, context, onError() {} });
      let finish;
      const work = ({ report }) => new Promise((resolve) => (finish = resolve)).then(report);
      const server = serveQueue({ work }, { ...options, concurrency: 2, onError() {} });
      const first = call();
      // This one ends when the outage is noticed.
      await AsyncFunction.start({ main: remoteTasks().work, context, retry: 0, onError() {} });
      const second = call();
      const closing = Promise.all([dispatcher.close(), server.close(500)]);
      finish?.();
      await closing;
      console.log((await first).error.code, (await second).error.code);
      setTimeout(() => console.log('still alive'), 10_000).unref();`);
    if (wasUp) {
      await eventually(async () => {
        expect(await admin.llen(`bull:${options.queue}:active`)).toBe(2);
      });
      redis.signal(signal);
    }
    expect(await running).toEqual({ stdout: 'closed closed\n', stderr: '' });
  });

  it('an idle dispatcher lets the process exit without close', async () => {
    const { options } = rig(await downRedis());
    const { stdout } = await runModule(`
      import { AsyncContext, AsyncFunction, remoteTasks } from 'invocables';
      import { QueueDispatcher } from 'invocables/bullmq';
      const dispatcher = new QueueDispatcher({ ...${JSON.stringify(options)}, maxOutage: 60_000 });
      const context = new AsyncContext({ dispatcher, timeout: 100 });
      console.log((await AsyncFunction.start({ main: remoteTasks().work, context })).error.code);`);
    expect(stdout).toBe('timeout\n');
  });
});

describeWith(['redis-server'], 'when Redis is full', () => {
  it('the call fails with the reason, and later ones work', async () => {
    const { start, serve, admin } = rig(await ownRedis(), { maxOutage: 1_000 });
    await admin.config('SET', 'maxmemory', '1');
    const error = await errorOf(start(remote.ping));
    expect([error.code, error.message]).toEqual([
      'remote-unavailable',
      expect.stringMatching(/OOM/),
    ]);
    await admin.config('SET', 'maxmemory', '0');
    serve(defineTasks({ ping: () => 'pong' }));
    expect(await start(remote.ping).orThrow()).toBe('pong');
  });
});

import { AsyncContext, AsyncFunction, callScope, rateLimit, remoteTasks } from 'invocables';
import { serveQueue } from 'invocables/bullmq';
import { WorkerPool } from 'invocables/worker';
import { expect, it, onTestFinished, vi } from 'vitest';
import { catchConsole } from '../../support/console.js';
import { errorOf } from '../../support/recorder.js';
import { gate, hang, sleep } from '../../support/time.js';
import { describeOnRedis, eventually, messagesOf, upTo, valuesOf } from '../support/rig.js';
import { tasks as served } from '../fixtures/served-tasks.js';

const remote = remoteTasks();
const echo = (value) => value;
const fail = () => Promise.reject(new RangeError('no'));
const FOR_EVER = { retries: Infinity, delay: 10 };

/** A context that notes each hook with the call's name, id and status. */
function watched(options) {
  const events = [];
  const names = ['onStart', 'onRetry', 'onSuccess', 'onError', 'onFinally'];
  const note = (hook) => (call) => void events.push([hook, call.name, call.id, call.status]);
  const hooks = Object.fromEntries(names.map((hook) => [hook, note(hook)]));
  return { events, context: new AsyncContext({ ...options, hooks }) };
}

const withHeaders = (context, headers) =>
  context.extend({ interceptors: [(_, next) => next({ headers })] });

it('serveQueue refuses a context beside a dispatcher, and what is no context', () => {
  const options = { queue: 'q', connection: { path: 'never-opened.sock' } };
  const both = { ...options, context: new AsyncContext(), dispatcher: { dispatch() {} } };
  expect(() => serveQueue({}, both)).toThrow(TypeError);
  expect(() => serveQueue({}, both)).toThrow('context or dispatcher');
  expect(() => serveQueue({}, { ...options, context: {} })).toThrow(/^context must/);
});

describeOnRedis("a server's context", (rig) => {
  it("sees each job as a call with the task's name and the caller's id", async () => {
    const { start, serve } = rig();
    const double = async (call, next) => 2 * (await next({ args: [call.args[0] + 1] }));
    const { events, context } = watched({ interceptors: [double] });
    const server = serve({ echo }, { context });
    const operation = start(remote.echo, [1], { name: 'mine' });
    expect(await operation.orThrow()).toBe(4);
    await server.close();
    expect(events).toEqual([
      ['onStart', 'echo', operation.id, 'pending'],
      ['onSuccess', 'echo', operation.id, 'succeeded'],
      ['onFinally', 'echo', operation.id, 'succeeded'],
    ]);
    expect(await AsyncFunction.start({ main: () => 1, context }).match(() => 'open')).toBe('open');
  });

  it('sees the failure that the caller gets, also if the task never ran', async () => {
    const { start, serve } = rig();
    const onError = vi.fn();
    const context = new AsyncContext({ hooks: { onError }, timeout: 50 });
    serve({ hang, odd: () => echo, loud: ({ report }) => report(echo) }, { context });
    for (const [task, code] of [
      ['hang', 'timeout'],
      ['odd', 'not-cloneable'],
      ['loud', 'not-cloneable'],
      ['missing', 'unknown-task'],
    ]) {
      expect((await errorOf(start(remote[task], [callScope]))).code).toBe(code);
      expect(onError.mock.lastCall).toMatchObject([{ name: task, status: 'failed' }, { code }]);
    }
  });

  it('retries a submitted job with no caller alive, with fresh arguments each time', async () => {
    const { submit, serve, dispatcher, options } = rig();
    await submit(remote.work, [[], callScope], { id: 'a' }).orThrow();
    await dispatcher.close();
    const work = (list, { attempt }) => (list.push(attempt), attempt < 3 ? fail() : list);
    serve({ work }, { context: new AsyncContext({ retry: { retries: 2, delay: 0 } }) });
    expect(await rig(options).dispatcher.attach(remote.work, 'a').orThrow()).toEqual([3]);
  });

  it("counts attempts on from the caller's", async () => {
    const { start, serve } = rig();
    const [inMain, inInterceptor] = [[], []];
    const interceptors = [(call, next) => (inInterceptor.push(call.attempt), next())];
    const retry = { retries: 1, delay: 0 };
    const context = new AsyncContext({ retry, interceptors });
    serve({ work: ({ attempt }) => (inMain.push(attempt), fail()) }, { context });
    await errorOf(start(remote.work, [callScope], { retry }));
    expect([inMain, inInterceptor]).toEqual(Array(2).fill([1, 2, 2, 3]));
  });

  it.each([
    ['is cancelled', {}, ({ operation }) => operation.cancel(), 'cancelled'],
    ['is gone, and out of time', { timeout: 1_500 }, (made) => made.dispatcher.close(), 'failed'],
  ])('stops retrying when the caller %s', async (_, options, leave, status) => {
    const made = rig();
    const { events, context } = watched({ retry: FOR_EVER });
    made.serve({ fail, echo }, { context });
    await made.start(remote.echo, [1]).orThrow();
    const operation = made.start(remote.fail, [], { ...options, onError() {} });
    await eventually(() => expect(events.map(([hook]) => hook)).toContain('onRetry'));
    await leave({ ...made, operation });
    await eventually(() =>
      expect(events.at(-1)).toEqual(['onFinally', 'fail', operation.id, status]),
    );
  });

  it('makes a task the parent of its calls, which borrow its slot', async () => {
    const { start, serve } = rig();
    const context = new AsyncContext({ concurrency: 1 });
    const outer = (parent) => AsyncFunction.start({ main: () => 'inner', parent, context });
    serve({ outer }, { context });
    expect(await start(remote.outer, [callScope]).orThrow()).toBe('inner');
  });

  it.each([
    ['slots', () => ({ concurrency: 1, maxQueue: 0 })],
    ['rate', () => ({ interceptors: [rateLimit({ limit: 1, interval: 60, maxQueue: 0 })] })],
  ])('puts back the jobs that its %s have no room for', async (_, options) => {
    const { start, serve, serverErrors, queued } = rig();
    const lines = catchConsole();
    const all = upTo(6).map((n) => start(remote.work, [n]));
    await queued(6);
    let starts = 0;
    const context = new AsyncContext({ ...options(), hooks: { onStart: () => starts++ } });
    const work = vi.fn((n) => sleep(30, n));
    serve({ work }, { context, concurrency: 4, maxStalledCount: 0 });
    expect(await valuesOf(all)).toEqual(upTo(6));
    expect([work.mock.calls.length, starts > 6, serverErrors, lines()]).toEqual([6, true, [], []]);
  });

  it("answers a task's own queue-full and closed as errors", async () => {
    const { start, serve, serverErrors } = rig();
    const closed = new AsyncContext();
    await closed.close();
    const refusal = await errorOf(AsyncFunction.start({ main: echo, context: closed }));
    const full = new AsyncContext({ concurrency: 1, maxQueue: 0 });
    const busy = AsyncFunction.start({ main: hang, context: full });
    const tasks = {
      closed() {
        throw refusal;
      },
      'queue-full': () => AsyncFunction.start({ main: echo, context: full }),
    };
    serve(tasks, { context: new AsyncContext() });
    for (const code in tasks) expect((await errorOf(start(remote[code]))).code).toBe(code);
    expect(serverErrors).toEqual([]);
    busy.cancel();
  });

  it.each([
    ['before the job', false],
    ['during the job', true],
  ])('puts the job back and closes the server if it is closed %s', async (_, during) => {
    const { start, serve, queued, serverErrors, admin, queue } = rig();
    const lines = catchConsole();
    const context = new AsyncContext();
    if (!during) await context.close();
    serve({ work: () => (void context.close(0), hang()) }, { context });
    const operation = start(remote.work);
    await eventually(() => expect(messagesOf(serverErrors)).toContain('the server closes too'));
    await queued(1);
    await eventually(async () => expect(await admin.zcard(`invocables:${queue}:servers`)).toBe(0));
    serve({ work: () => 'elsewhere' }, { maxStalledCount: 0 });
    expect([await operation.orThrow(), lines()]).toEqual(['elsewhere', []]);
  });

  it('gives back the jobs that wait for its slots when the server closes', async () => {
    const { start, serve, queued } = rig();
    const done = gate();
    const work = vi.fn(() => done);
    const context = new AsyncContext({ concurrency: 1 });
    const server = serve({ work }, { context, concurrency: 3 });
    const all = upTo(3).map(() => start(remote.work));
    await eventually(() => expect(context.pending).toBe(3));
    const closing = server.close();
    await queued(2);
    done.resolve('here');
    await closing;
    serve({ work: () => 'elsewhere' });
    expect(await valuesOf(all)).toEqual(['here', 'elsewhere', 'elsewhere']);
  });

  it('runs tasks on its pool, where they see the headers', async () => {
    const { start, serve, context: caller } = rig();
    const pool = new WorkerPool({ worker: new URL('../fixtures/pool-worker.js', import.meta.url) });
    onTestFinished(() => pool.close(0));
    serve(served, { context: new AsyncContext({ dispatcher: pool }) });
    expect((await start(remote.where).orThrow()).threadId).toBeGreaterThan(0);
    const context = withHeaders(caller, { tenant: 'north' });
    const seen = await start(remote.headers, [callScope], { context }).orThrow();
    expect(seen).toEqual({ tenant: 'north' });
  });
});

describeOnRedis('headers', (rig) => {
  const headers = ({ headers }) => headers && Object.entries(headers);

  it("reach a server's hooks and its task, beside those that the server adds", async () => {
    const { start, submit, serve, context: caller, dispatcher } = rig();
    const onStart = vi.fn();
    const own = withHeaders(new AsyncContext({ hooks: { onStart } }), { b: 'server', c: '3' });
    serve({ headers }, { context: own });
    const sent = { ['__proto__']: 'ü\n', b: 'caller' };
    const context = withHeaders(caller, sent);
    const expected = Object.entries({ ...sent, b: 'server', c: '3' });
    expect(await start(remote.headers, [callScope], { context }).orThrow()).toEqual(expected);
    await submit(remote.headers, [callScope], { id: 'a', context }).orThrow();
    expect(await dispatcher.attach(remote.headers, 'a').orThrow()).toEqual(expected);
    expect(onStart.mock.calls.map(([call]) => headers(call))).toEqual(
      Array(2).fill(Object.entries(sent)),
    );
  });

  it('are absent if none were added, and fail the call if they are wrong', async () => {
    const { start, submit, serve, context: caller } = rig();
    serve({ headers });
    expect(await start(remote.headers, [callScope]).orThrow()).toBeUndefined();
    for (const begin of [start, submit]) {
      const failure = (fields) =>
        errorOf(begin(remote.headers, [], { context: withHeaders(caller, fields) }));
      expect((await failure({ n: 1 })).message).toContain('"n" must be a string');
      expect((await failure({ n: 'x'.repeat(8_192) })).code).toBe('too-large');
    }
  });
});

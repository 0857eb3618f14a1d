import { AsyncContext, remoteTasks } from 'invocables';
import { expect, it, onTestFinished, vi } from 'vitest';
import { catchConsole } from '../../support/console.js';
import { errorOf } from '../../support/recorder.js';
import { gate } from '../../support/time.js';
import { tcpProxy } from '../support/tcp-proxy.js';
import { describeOnRedis, eventually } from '../support/rig.js';

const remote = remoteTasks();
const tasks = { fail: () => Promise.reject(new RangeError('out of paper')), echo: (n) => n };

describeOnRedis('a failure that no caller listens for', (rig, redis) => {
  it('goes to the console of a server without a context, and not to its onError', async () => {
    const { start, serve, dispatcher, serverErrors } = rig();
    const lines = catchConsole();
    start(remote.fail, [], { onError() {} });
    start(remote.echo, [1], { onError() {} });
    await dispatcher.close();
    const server = serve(tasks);
    await eventually(() => expect(lines()).not.toEqual([]));
    await server.close();
    expect([lines(), serverErrors]).toEqual([[expect.stringMatching(/"fail".*out of paper/s)], []]);
  });

  it("goes to the context's onUnhandledError, and can still be collected", async () => {
    const { submit, serve, dispatcher, admin } = rig();
    const watcher = admin.duplicate();
    onTestFinished(() => watcher.disconnect());
    await watcher.psubscribe('*');
    const lines = catchConsole();
    const onUnhandledError = vi.fn();
    serve(tasks, { context: new AsyncContext({ hooks: { onUnhandledError } }) });
    for (const id of ['fail', 'missing']) await submit(remote[id], [], { id }).orThrow();
    await eventually(() => expect(onUnhandledError).toHaveBeenCalledTimes(2));
    expect(onUnhandledError.mock.calls).toMatchObject([
      [{ id: 'fail' }, { message: 'out of paper' }],
      [{ id: 'missing' }, { code: 'unknown-task' }],
    ]);
    expect((await errorOf(dispatcher.attach(remote.fail, 'fail'))).message).toBe('out of paper');
    expect(lines()).toEqual([]);
  });

  it('may be that its time ran out', async () => {
    const { start, serve, dispatcher } = rig();
    const lines = catchConsole();
    start(remote.hang, [], { timeout: 1_500, onError() {} });
    await dispatcher.close();
    serve({ hang: gate });
    await eventually(() => expect(lines()).toEqual([expect.stringContaining('time limit')]));
  });

  it('is reported by the time that the server has closed', async () => {
    const { submit, serve } = rig();
    const lines = catchConsole();
    const [begun, done] = [gate(), gate()];
    const server = serve({ work: () => (begun.resolve(), done) });
    await submit(remote.work, [], { id: 'a' }).orThrow();
    await begun;
    const closing = server.close();
    done.reject(new Error('at the last moment'));
    await closing;
    expect(lines()).toEqual([expect.stringContaining('at the last moment')]);
  });

  it('is reported while Redis cannot be told of it', async () => {
    const { submit, serve, reaches } = rig();
    const lines = catchConsole();
    const line = await tcpProxy(redis());
    const [begun, done] = [gate(), gate()];
    serve({ work: () => (begun.resolve(), done) }, { connection: line.connection, maxOutage: 500 });
    await submit(remote.work, [], { id: 'a' }).orThrow();
    await begun;
    line.cut();
    done.reject(new Error('in the dark'));
    await eventually(() => expect(lines()).toEqual([expect.stringContaining('in the dark')]));
    line.mend();
    await reaches('a', 'failed');
  });

  it('is not one that a caller waits for, has attached to, or has cancelled', async () => {
    const { start, submit, serve, dispatcher, attached } = rig();
    const lines = catchConsole();
    await submit(remote.fail, [], { id: 'a' }).orThrow();
    const attachment = dispatcher.attach(remote.fail, 'a', { onError() {} });
    await attached(1);
    const server = serve({ ...tasks, hang: gate });
    await attachment;
    await errorOf(start(remote.fail));
    await errorOf(start(remote.hang, [], { timeout: 200 }));
    await start(remote.echo, [1]).orThrow();
    await server.close();
    expect(lines()).toEqual([]);
  });
});

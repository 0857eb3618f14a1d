import { callScope, remoteTasks } from 'invocables';
import { expect, it, vi } from 'vitest';
import { gate, hang, sleep } from '../../support/time.js';
import { tcpProxy } from '../support/tcp-proxy.js';
import { describeOnRedis, eventually, messagesOf } from '../support/rig.js';

const remote = remoteTasks();
const ping = () => 'pong';

describeOnRedis('a silent connection', (rig, redis) => {
  it.each(['commands', 'blocking', 'subscriber'])("is replaced: a server's %s", async (role) => {
    const { connection, mute, has } = await tcpProxy(redis());
    const { start, serve, serverErrors, admin, queue } = rig();
    const begun = gate();
    const work = ({ signal }) => (begun.resolve(signal), hang());
    serve({ ping, work }, { connection, maxOutage: 500 });
    await start(remote.ping).orThrow();
    await eventually(() => expect(has(role)).toBe(true));
    mute(role);
    const call = start(remote.work, [callScope], { onError() {} });
    await eventually(() => expect(messagesOf(serverErrors)).toContain('silent'));
    const signal = await begun;
    // Only a subscriber can hear this, since nothing is stored.
    const [id] = await admin.lrange(`bull:${queue}:active`, 0, 0);
    await eventually(async () => {
      await admin.publish(`invocables:${queue}:cancel`, `${id} cancel`);
      expect(signal.aborted).toBe(true);
    });
    await call;
  });

  it.each(['commands', 'subscriber'])("is replaced: a caller's %s", async (role) => {
    const { connection, mute } = await tcpProxy(redis());
    const { start, serve, callerErrors } = rig({ connection, maxOutage: 2_000 });
    serve({ ping, work: ({ report }) => report('heard') });
    await start(remote.ping).orThrow();
    mute(role);
    expect(await start(remote.ping).orThrow()).toBe('pong');
    await eventually(() => expect(messagesOf(callerErrors)).toContain('silent'));
    const onProgress = vi.fn();
    await start(remote.work, [callScope], { onProgress }).orThrow();
    expect(onProgress.mock.calls).toEqual([['heard']]);
  });

  it('of an idle caller is found before its next call, and logged by default', async () => {
    const logged = vi.spyOn(console, 'error').mockImplementation(() => {});
    const { connection, mute, has } = await tcpProxy(redis());
    const { start, serve } = rig({ connection, maxOutage: 1_000, onError: undefined });
    serve({ ping });
    await start(remote.ping, [], { retry: 9 }).orThrow();
    mute('subscriber');
    await eventually(() => expect(has('subscriber')).toBe(false));
    await start(remote.ping, [], { retry: 9 }).orThrow();
    expect(logged.mock.calls.join()).toContain('silent');
  });

  it('that swallowed a job gives it back long before its lock ends, as no crash', async () => {
    const { connection, loseAnswers, has } = await tcpProxy(redis());
    const { start, serve, admin, queue } = rig();
    serve({ ping }, { connection, maxOutage: 1_000, lockDuration: 600_000, maxStalledCount: 0 });
    await eventually(() => expect(has('blocking')).toBe(true));
    loseAnswers('commands');
    expect(await start(remote.ping).orThrow()).toBe('pong');
    const events = await admin.xrange(`bull:${queue}:events`, '-', '+');
    expect(events.filter(([, [, event]]) => event === 'active').length).toBeGreaterThan(1);
  });

  it('is not mistaken for one that is idle, or whose process was busy', async () => {
    const line = await tcpProxy(redis());
    const options = { connection: line.connection, maxOutage: 1_200 };
    const { start, serve, serverErrors, callerErrors } = rig(options);
    serve({ ping }, options);
    await start(remote.ping).orThrow();
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 800);
    await sleep(1_000);
    expect([serverErrors, callerErrors, line.connections]).toEqual([[], [], 5]);
  });
});

import { remoteTasks } from 'invocables';
import { expect, it } from 'vitest';
import { errorOf } from '../../support/recorder.js';
import { gate, sleep } from '../../support/time.js';
import { tcpProxy } from '../support/tcp-proxy.js';
import { describeOnRedis, eventually, upTo, valuesOf } from '../support/rig.js';

const remote = remoteTasks();
const OLD = { ping: () => 'pong' };
const NEW = { ...OLD, added: (n) => n };

describeOnRedis('when only some servers have a task', (rig, redis) => {
  const listed = ({ admin, queue }, count) =>
    eventually(async () => expect(await admin.zcard(`invocables:${queue}:servers`)).toBe(count));

  /** Waits until the servers would dare to say that a task is unknown. */
  async function settled({ start }) {
    expect((await errorOf(start(remote.nowhere))).code).toBe('unknown-task');
  }

  it('all its calls run, also those whose caller has gone', async () => {
    const parts = rig();
    const { start, serve, serverErrors, options } = parts;
    const ran = new Set();
    const added = async (n) => (await sleep(1), ran.add(n), n);
    serve(OLD, { concurrency: 20 });
    await settled(parts);
    for (let i = 0; i < 2; i++) serve({ added });
    await listed(parts, 3);
    const gone = rig(options);
    for (const n of upTo(100)) void gone.start(remote.added, [100 + n]).then();
    await gone.dispatcher.close();
    expect(await valuesOf(upTo(100).map((n) => start(remote.added, [n])))).toEqual(upTo(100));
    await eventually(() => expect(ran.size).toBe(200));
    expect(serverErrors).toEqual([]);
  });

  it.each([[[1]], [[5]], [[5, 5, 5]], [[1, 1, 5, 5]]])(
    'a job finds its server beside others of concurrency %j',
    async (others) => {
      const parts = rig();
      for (const concurrency of others) parts.serve(OLD, { concurrency });
      parts.serve(NEW);
      for (const n of upTo(3)) expect(await parts.start(remote.added, [n]).orThrow()).toBe(n);
    },
  );

  it('its jobs wait for a busy server, hold up no others, and can be cancelled', async () => {
    const parts = rig();
    const { start, serve, admin, queue } = parts;
    const [begun, finish] = [gate(), gate()];
    serve({ added: (n) => (begun.resolve(), finish.then(() => n)) });
    const [cancelled, ...calls] = [
      start(remote.added, [0]),
      start(remote.added, [1]),
      start(remote.added, [2]),
    ].reverse();
    await begun;
    serve(OLD, { concurrency: 2 });
    expect(await start(remote.ping).orThrow()).toBe('pong');

    const events = () => admin.xlen(`bull:${queue}:events`);
    const [since, before] = [performance.now(), await events()];
    await sleep(700);
    // Each time round makes three events.
    expect(((await events()) - before) / (performance.now() - since)).toBeLessThan(0.3);
    cancelled.cancel();
    await eventually(async () => expect(await admin.keys(`bull:${queue}:*.3`)).toEqual([]));
    finish.resolve();
    expect(await valuesOf(calls)).toEqual([1, 0]);
  });

  it('it is unknown once the last of them has closed', async () => {
    const parts = rig();
    parts.serve(OLD);
    const server = parts.serve(NEW);
    expect(await parts.start(remote.added, [1]).orThrow()).toBe(1);
    await server.close();
    expect((await errorOf(parts.start(remote.added, [1]))).code).toBe('unknown-task');
  });

  it('it is unknown once the last of them has been gone for long enough', async () => {
    const parts = rig();
    const { connection, cut } = await tcpProxy(redis());
    parts.serve(OLD);
    parts.serve(NEW, { connection, lockDuration: 300, maxOutage: 300 });
    await listed(parts, 2);
    cut();
    expect((await errorOf(parts.start(remote.added, [1]))).code).toBe('unknown-task');
  });

  it('a server that finds the list lost waits for the others to come back', async () => {
    const parts = rig();
    const { connection, cut, mend } = await tcpProxy(redis());
    parts.serve(OLD);
    parts.serve(NEW, { connection });
    await settled(parts);
    await listed(parts, 2);
    cut();
    await parts.admin.del(`invocables:${parts.queue}:servers`);
    const call = parts.start(remote.added, [1]);
    await listed(parts, 1);
    await sleep(400);
    mend();
    expect(await call.orThrow()).toBe(1);
  });
});

import { remoteTasks } from 'invocables';
import { Redis } from 'ioredis';
import { expect, it, onTestFinished } from 'vitest';
import { describeWith, runModule } from '../../support/programs.js';
import { sleep } from '../../support/time.js';
import { tcpProxy } from '../support/tcp-proxy.js';
import { eventually, ownRedis, rig, messagesOf, upTo, valuesOf } from '../support/rig.js';

const remote = remoteTasks();
const echo = (value) => value;

function adminOf(redis) {
  const admin = new Redis(redis.url, { enableReadyCheck: false }).on('error', () => {});
  onTestFinished(() => admin.disconnect());
  return admin;
}

/** A primary, its replica and a Sentinel. */
async function group(downAfter) {
  const password = 'of-the-group';
  const shared = { masterauth: password, 'repl-diskless-sync-delay': 0 };
  const primary = await ownRedis({ password, config: () => shared });
  const replicaof = ['127.0.0.1', String(primary.port)];
  const replica = await ownRedis({ password, config: () => ({ ...shared, replicaof }) });
  const primaryAdmin = adminOf(primary);
  await eventually(async () => expect(await primaryAdmin.info()).toContain('state=online'));
  const sentinel = await ownRedis({
    sentinel: [
      `monitor main 127.0.0.1 ${primary.port} 1`,
      `auth-pass main ${password}`,
      `down-after-milliseconds main ${downAfter}`,
      'failover-timeout main 3000',
    ],
  });
  const sentinelAdmin = adminOf(sentinel);
  await eventually(async () => {
    expect((await sentinelAdmin.sentinel('REPLICAS', 'main')).join()).toMatch(/link-status,ok/);
  });
  const sentinels = [{ host: '127.0.0.1', port: sentinel.port }];
  const connection = { sentinels, name: 'main', password, sentinelPassword: sentinel.password };
  return { primary, replica, sentinel, sentinelAdmin, connection };
}

describeWith(['redis-server'], 'with Sentinel', () => {
  it('both sides leave a frozen primary for its replica, and tell', async () => {
    const { primary, replica, connection } = await group(1_000);
    const { start, serve, serverErrors, callerErrors } = rig(replica, { connection });
    serve({ echo }, { connection, maxOutage: 1_000 });
    await start(remote.echo, [0]).orThrow();
    primary.signal('SIGSTOP');
    expect(await valuesOf(upTo(20).map((n) => start(remote.echo, [n])))).toEqual(upTo(20));
    expect(messagesOf(serverErrors)).toMatch(/silent/);
    expect(messagesOf(callerErrors)).toMatch(/new primary/);
  });

  it('a failover in a burst loses no job, and the old primary is left at once', async () => {
    const { primary, replica, connection, sentinelAdmin } = await group(30_000);
    const { start, serve, serverErrors, queue } = rig(replica, { connection });
    serve(
      { echo: (n) => sleep(10, n) },
      { connection, concurrency: 2, lockDuration: 1_000, maxStalledCount: 9 },
    );
    await start(remote.echo, [0]).orThrow();
    await eventually(() => sentinelAdmin.sentinel('FAILOVER', 'main'));
    const calls = [];
    while (calls.length < 700 && !messagesOf(serverErrors).includes('new primary')) {
      for (let i = 0; i < 5; i++) calls.push(start(remote.echo, [calls.length]));
      await sleep(15);
    }
    expect(await valuesOf(calls)).toEqual(upTo(calls.length));
    await eventually(() => expect(messagesOf(serverErrors)).toContain('new primary'));

    const old = adminOf(primary);
    const added = () => old.get(`bull:${queue}:id`);
    const before = await added();
    await start(remote.echo, [0]).orThrow();
    expect(await added()).toEqual(before);
  });

  it('an idle caller exits, also while a Sentinel is down', async () => {
    const { replica, connection } = await group(30_000);
    const down = await tcpProxy(replica);
    down.cut();
    const { serve, queue } = rig(replica);
    serve({ echo }, { connection });
    const sentinels = [...connection.sentinels, { host: '127.0.0.1', port: down.connection.port }];
    const options = { queue, connection: { ...connection, sentinels, failoverDetector: true } };
    const { stdout } = await runModule(`
      import { AsyncContext, AsyncFunction, InvocableFunction1, remoteTasks } from 'invocables';
      import { QueueDispatcher } from 'invocables/bullmq';
      const context = new AsyncContext({ dispatcher: new QueueDispatcher(${JSON.stringify(options)}) });
      const main = new InvocableFunction1(remoteTasks().echo, 'back');
      console.log(await AsyncFunction.start({ main, context }).orThrow());`);
    expect(stdout).toBe('back\n');
  });
});

describeWith(['redis-server'], 'when Redis comes back without its data', () => {
  it('the calls that still wait send their jobs again', async () => {
    const redis = await ownRedis();
    const { start, serve, queued } = rig(redis);
    const calls = upTo(20).map((n) => start(remote.echo, [n]));
    await queued(20);
    await redis.kill();
    await redis.start();
    serve({ echo });
    expect(await valuesOf(calls)).toEqual(upTo(20));
  });
});

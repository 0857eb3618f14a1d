import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { remoteTasks } from 'invocables';
import { expect, it, onTestFinished, vi } from 'vitest';
import { describeWith, ROOT } from '../../support/programs.js';
import { tcpProxy } from '../support/tcp-proxy.js';
import {
  callerIn,
  CONVERSATION,
  projectWith,
  serverIn,
  SUBMISSIONS,
  tasks,
} from '../support/programs.js';
import { redisWithApp, REFUSALS } from '../support/refusals.js';
import { describeOnRedis, eventually, rig, statistic } from '../support/rig.js';

const LOWEST = { bullmq: 'bullmq-lowest', ioredis: 'ioredis-lowest' };
const remote = remoteTasks();
const manifest = (...path) => JSON.parse(readFileSync(join(ROOT, ...path, 'package.json'), 'utf8'));

describeWith(['redis-server'], 'the lowest versions of the peers', () => {
  it.each(Object.entries(LOWEST))('are what %s is tested at', (name, folder) => {
    const [lowest] = /[\d.]+/.exec(manifest().peerDependencies[name]);
    expect(manifest('node_modules', folder).version).toBe(lowest);
  });

  it('call and serve, and outlast a refusal and a silence', async () => {
    const project = projectWith(LOWEST);
    const { redis, connection } = await redisWithApp();
    const line = await tcpProxy(redis);
    const { options, start, admin } = rig(redis);
    const throughLine = { ...connection, port: line.connection.port };
    const short = { maxOutage: 1_000, lockDuration: 2_000, maxStalledCount: 9 };
    serverIn(project, { ...options, ...short, connection: throughLine });
    expect(await callerIn(project, options, CONVERSATION.source)).toBe(CONVERSATION.output);
    expect(await callerIn(project, options, SUBMISSIONS.source)).toBe(SUBMISSIONS.output);

    const end = await REFUSALS['no right to the channels'][1](admin);
    const errors = await statistic(admin, 'total_error_replies');
    const call = start(remote.echo, [1]);
    await eventually(async () => {
      expect(await statistic(admin, 'total_error_replies')).toBeGreaterThan(errors + 2);
    });
    await end();
    expect(await call.orThrow()).toBe(1);
    line.mute();
    expect(await start(remote.echo, [2]).orThrow()).toBe(2);
  });
});

describeOnRedis("an application's own BullMQ backend", (rig) => {
  it('is not used for our queues', async () => {
    const { setDefaultBackendFactory } = createRequire(import.meta.url)('bullmq');
    const theirs = vi.fn();
    setDefaultBackendFactory(theirs);
    onTestFinished(() => setDefaultBackendFactory());
    const { start, serve } = rig();
    serve(tasks);
    expect(await start(remote.echo, [1]).orThrow()).toBe(1);
    expect(theirs).not.toHaveBeenCalled();
  });
});

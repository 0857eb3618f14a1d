import { callScope, remoteTasks } from 'invocables';
import { expect, it } from 'vitest';
import { describeWith, run } from '../../support/programs.js';
import { errorOf } from '../../support/recorder.js';
import { gate } from '../../support/time.js';
import { describeOnRedis } from './rig.js';

const remote = remoteTasks();

describeOnRedis('a server with a WorkerPool', (rig) => {
  it('runs tasks on its threads, and outlives one that crashes', async () => {
    const { start, fork } = rig();
    const { pid } = fork({ threads: 1 });
    expect(await errorOf(start(remote.exit, [3]))).toMatchObject({
      code: 'worker-crashed',
      exitCode: 3,
    });
    const where = await start(remote.where).orThrow();
    expect([where.pid, where.threadId > 0]).toEqual([pid, true]);
  });

  it('keeps the lock of a job that blocks its thread', async () => {
    const { start, fork } = rig();
    fork({ threads: 2, concurrency: 2, lockDuration: 1_500, maxStalledCount: 0 });
    let runs = 0;
    await start(remote.block, [4_000, callScope], { onProgress: () => runs++ }).orThrow();
    expect(runs).toBe(1);
  });

  it('stops a cancelled task that never yields', async () => {
    const { start, fork } = rig();
    fork({ threads: 1 });
    const begun = gate();
    const operation = start(remote.block, [Infinity, callScope], { onProgress: begun.resolve });
    await begun;
    operation.cancel();
    expect(await start(remote.add, [1, 2]).orThrow()).toBe(3);
  });
});

describeWith(['redis-server'], 'the primes example on a queue', () => {
  it('counts in two server processes', async () => {
    const args = ['--import', 'tsx', 'examples/primes/queue.ts', '1000000'];
    const { stdout, stderr } = await run(process.execPath, args, { timeout: 55_000 });
    expect([stdout, stderr]).toEqual([expect.stringContaining('78498 primes up to 1000000'), '']);
    const parts = Array.from(stdout.matchAll(/counted (\d+) parts/g), ([, n]) => Number(n));
    expect([parts.length, parts[0] + parts[1]]).toEqual([2, 16]);
  }, 60_000);
});

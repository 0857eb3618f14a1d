import { callScope, remoteTasks } from 'invocables';
import { WorkerPool } from 'invocables/worker';
import { expect, it, onTestFinished } from 'vitest';
import { catchConsole } from '../../support/console.js';
import { describeWith, run } from '../../support/programs.js';
import { errorOf } from '../../support/recorder.js';
import { gate } from '../../support/time.js';
import { describeOnRedis, eventually } from '../support/rig.js';
import { tasks } from '../fixtures/served-tasks.js';

const remote = remoteTasks();

function poolOfOne() {
  const worker = new URL('../fixtures/pool-worker.js', import.meta.url);
  const pool = new WorkerPool({ worker, maxThreads: 1 });
  onTestFinished(() => pool.close(0));
  return pool;
}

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

  it('does not start a job whose time ran out while it waited for a thread', async () => {
    catchConsole();
    const { start, serve, dispatcher, options } = rig();
    const pool = poolOfOne();
    const jobs = [];
    const dispatch = (job) => (jobs.push(job), pool.dispatch(job));
    serve(tasks, { dispatcher: { name: 'spy', dispatch }, concurrency: 2 });
    const { threadId } = await start(remote.where).orThrow();
    void start(remote.block, [3_000, callScope]).then();
    // If this ever ran, the thread would be replaced.
    void start(remote.exit, [1], { timeout: 1_500 }).then();
    await eventually(() => expect(jobs).toHaveLength(3));
    await dispatcher.close();
    expect(await rig(options).start(remote.where).orThrow()).toMatchObject({ threadId });
  });

  it('hands a running job to another server when its pool is closed', async () => {
    const { start, serve, queued, serverErrors } = rig();
    const pool = poolOfOne();
    serve(tasks, { dispatcher: pool });
    const onProgress = () => void pool.close(0);
    const operation = start(remote.block, [Infinity, callScope], { onProgress });
    await eventually(() => expect(serverErrors).toHaveLength(1));
    await queued(1);
    serve({ block: () => 'elsewhere' }, { maxStalledCount: 0 });
    expect(await operation.orThrow()).toBe('elsewhere');
    expect(serverErrors[0].message).toMatch(/dispatcher was closed/);
  });

  it('leaves the queue to other servers once its pool is closed', async () => {
    const { start, serve, queued, serverErrors } = rig();
    const pool = poolOfOne();
    await pool.close();
    const calls = [1, 2, 3].map((n) => start(remote.echo, [n]));
    await queued(3);
    serve(tasks, { dispatcher: pool, concurrency: 2 });
    await eventually(() => expect(serverErrors).toHaveLength(1));
    await queued(3);
    serve(tasks);
    expect(await Promise.all(calls.map((call) => call.orThrow()))).toEqual([1, 2, 3]);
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

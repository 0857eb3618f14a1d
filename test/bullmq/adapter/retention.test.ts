import { setImmediate as nextTurn } from 'node:timers/promises';
import { defineTasks, remoteTasks } from 'invocables';
import { expect, it } from 'vitest';
import { describeOnRedis, eventually } from '../support/rig.js';

const remote = remoteTasks();

async function heapUsed() {
  await nextTurn();
  gc();
  return process.memoryUsage().heapUsed;
}

describeOnRedis('retention', (rig) => {
  it("after 10,000 calls Redis holds no job data, and the caller's memory is flat", async () => {
    const { start, fork, admin, queue } = rig({ retention: 1_000 });
    const server = fork({ concurrency: 50 });
    const padding = 'x'.repeat(1_000);
    async function call(count) {
      const lane = async () => {
        for (let i = 0; i < count / 100; i++) {
          const failing = i % 10 === 0;
          const result = await start(failing ? remote.errOf : remote.echo, [i + padding]);
          if ((failing ? result.error : result.value) !== i + padding) throw result.error;
        }
      };
      await Promise.all(Array.from({ length: 100 }, lane));
    }

    await call(2_000);
    const before = await heapUsed();
    await call(10_000);
    // A promise or an id kept for each call would be more.
    expect(((await heapUsed()) - before) / 10_000).toBeLessThan(100);

    // Redis expires the rest by itself, with no server to help.
    await eventually(async () => expect(await admin.llen(`bull:${queue}:active`)).toBe(0));
    server.kill('SIGKILL');
    const bookkeeping = /:(id|meta|marker|stalled|stalled-check)$/;
    await eventually(async () => {
      const keys = await admin.keys(`*:${queue}:*`);
      expect(keys.filter((key) => !bookkeeping.test(key))).toEqual([]);
    });
  }, 120_000);

  it('cancelled jobs leave nothing, though no server ever came', async () => {
    const { start, context, queued, admin, queue } = rig({ retention: 200 });
    for (let i = 0; i < 1_000; i++) start(remote.echo, [i]);
    await queued(1_000);
    await context.close(0);
    await eventually(async () => {
      const keys = await admin.keys(`*:${queue}:*`);
      expect(keys.map((key) => key.split(':')[2]).sort()).toEqual(['id', 'marker', 'meta']);
    });
  });

  it.each([
    [{}, {}, 600_000],
    [{ retention: 3_600_000 }, {}, 3_600_000],
    [{ retention: 3_600_000 }, { retention: 200_000 }, 200_000],
    [{ retention: 200_000 }, { retention: 3_600_000 }, 200_000],
  ])('with %j on the caller and %j on the server is %i ms', async (caller, server, ms) => {
    const { start, serve, admin, queue } = rig(caller);
    serve(defineTasks({ ping() {} }), server);
    await start(remote.ping).orThrow();
    const [key] = await admin.keys(`invocables:${queue}:reply:*`);
    expect(await admin.pttl(key)).toBeCloseTo(ms, -5);
  });
});

import { callScope } from 'invocables';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { errorOf } from '../../../support/recorder.js';
import { describeInEachNode } from '../nodes.js';
import { SCRIPT_HEAD, usePool } from '../pools.js';

/** Each of these needs one of the pool's own timers, or its clock. */
const EXERCISE = `
  import { once } from 'node:events';
  import { Worker } from 'node:worker_threads';
  const spin = ({ report }) => { for (report(); ; ); };
  const codeOf = async (operation) => (await operation).error.code;
  const script = (text) => new Worker(text, { eval: true });

  async function exercise(pool) {
    const sums = await Promise.all(
      Array.from({ length: 3000 }, (_, i) => call(pool, (n) => n + 1, [i]).orThrow()),
    );
    const stuck = call(pool, spin, [core.callScope], { onProgress: () => stuck.cancel() });
    const seen = [sums.every((sum, i) => sum === i + 1), await codeOf(stuck)];
    seen.push(await call(pool, () => 'replaced').orThrow(), await call('worker', () => 'shared').orThrow());

    const silent = new WorkerPool({ worker: () => script('setInterval(() => {}, 1000)'), startTimeout: 50 });
    seen.push(await codeOf(call(silent, () => {})));

    let thread;
    const worker = () => (thread = script('import("./test/dispatchers/worker/fixtures/worker.js")'));
    await call(new WorkerPool({ worker, idleTimeout: 100 }), () => {});
    thread.ref();
    await once(thread, 'exit');

    const closing = new WorkerPool({ terminateAfter: 20 });
    const endless = call(closing, spin, [core.callScope], { onError() {} });
    await closing.close(50);
    return [...seen, await codeOf(endless)].join();
  }`;

const FAKES = {
  'node:test': [
    "const { mock } = await import('node:test'); mock.timers.enable();",
    'mock.timers.reset();',
  ],
  sinon: ["const clock = (await import('sinon')).default.useFakeTimers();", 'clock.restore();'],
};

describeInEachNode('a pool', (runScript) => {
  it.each(Object.keys(FAKES))('works under the fake timers of %s, and after them', async (name) => {
    const [fake, restore] = FAKES[name];
    // The fakes come before the package has loaded, as they do in a test runner's set-up file.
    const { stdout } = await runScript(`${EXERCISE}
      ${fake}
      ${SCRIPT_HEAD}
      const pool = new WorkerPool({ maxThreads: 1, terminateAfter: 20 });
      const during = await exercise(pool);
      ${restore}
      console.log(during);
      console.log(await exercise(pool));`);
    expect(stdout).toBe('true,cancelled,replaced,shared,worker-start,cancelled\n'.repeat(2));
  });
});

describe("a pool under Vitest's fake timers", () => {
  afterEach(() => void vi.useRealTimers());

  const hang = () => new Promise(() => {});

  it('works, and after them, and leaves no fake timer behind', async () => {
    vi.useFakeTimers();
    const { call } = usePool({ maxThreads: 1, terminateAfter: 20 });
    async function exercise() {
      const numbers = Array.from({ length: 3000 }, (_, i) => i);
      expect(await Promise.all(numbers.map((i) => call((n) => n, [i]).orThrow()))).toEqual(numbers);
      const spin = ({ report }) => {
        for (report(); ;);
      };
      const stuck = call(spin, [callScope], { onProgress: () => stuck.cancel() });
      expect((await errorOf(stuck)).code).toBe('cancelled');
      expect(await call(() => 'replaced').orThrow()).toBe('replaced');
    }
    await exercise();
    expect(vi.getTimerCount()).toBe(0);
    vi.useRealTimers();
    await exercise();
  });

  it("lets them drive a call's timeout and the limit of close, and not a thread's life", async () => {
    vi.useFakeTimers();
    const { pool, call } = usePool({ maxThreads: 2, terminateAfter: 20 });
    const [timed, left] = [call(hang, [], { timeout: 3_600_000 }), call(hang)];
    const closing = pool.close(7_200_000);
    await vi.advanceTimersByTimeAsync(3_600_000);
    expect((await errorOf(timed)).code).toBe('timeout');
    expect(left.status).toBe('running');
    await vi.advanceTimersByTimeAsync(3_600_000);
    await closing;
    expect(left.status).toBe('cancelled');
  });
});

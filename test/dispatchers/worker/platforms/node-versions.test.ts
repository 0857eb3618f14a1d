// What differs between the versions of Node, or rests on how they work within.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, it } from 'vitest';
import { run } from '../../../support/programs.js';
import { describeInEachNode } from '../nodes.js';
import { fixture, recipe, SCRIPT_HEAD, scratchFolder } from '../pools.js';

describeInEachNode('a pool', (runScript, node) => {
  it.each(['flags', 'NODE_OPTIONS'])('gives a worker the preloads in %s', async (where) => {
    const preload = join(scratchFolder(), 'hooks.mjs');
    const hooks = `export const resolve = (name, context, next) =>
      next(name === '#alias' ? 'node:path' : name, context);`;
    writeFileSync(
      preload,
      `import { register } from 'node:module';
       register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(hooks)}`)});
       globalThis.preloaded = true;`,
    );
    const flags = ['--import', pathToFileURL(preload).href];
    // A file, since Node treats a thread of an `--input-type=module` process differently.
    const args = ['test/dispatchers/worker/fixtures/preloaded.js'];
    const { stdout } = await (where === 'flags'
      ? run(node, [...flags, ...args])
      : run(node, args, { env: { ...process.env, NODE_OPTIONS: flags.join(' ') } }));
    expect(stdout).toBe('true function\n');
  });

  it('copies a value that was transferred before, once it has a fresh buffer', async () => {
    const { stdout } = await runScript(`${SCRIPT_HEAD}
      const pool = new WorkerPool();
      const count = ({ bytes }) => bytes.length;
      const frame = { bytes: new Uint8Array(8) };
      const moved = await call(pool, count, [transfer(frame, [frame.bytes.buffer])]).orThrow();
      frame.bytes = new Uint8Array(4);
      const failing = call(pool, ({ bytes }, { attempt }) => attempt < 2 ? JSON.parse('{') : bytes.length,
        [frame, core.callScope], { retry: 1 });
      console.log(moved, await failing.orThrow(), frame.bytes.length);`);
    expect(stdout).toBe('8 4 4\n');
  });

  it('copies such a value as a result too', async () => {
    const { stdout } = await runScript(`${SCRIPT_HEAD}
      const pool = new WorkerPool({ worker: '${fixture('worker.js')}', maxThreads: 1 });
      const { refill, keptLength } = core.remoteTasks();
      for (const moves of [true, false]) {
        const { bytes } = await call(pool, refill, [moves]).orThrow();
        console.log(bytes.length, await call(pool, keptLength).orThrow());
      }`);
    expect(stdout).toBe('4 0\n4 4\n');
  });

  it.each([
    ['an ArrayBuffer', 'memory'],
    ['a view', 'new Uint8Array(memory)'],
    ['a Buffer', 'Buffer.from(memory)'],
  ])('fails the second call that %s is transferred to', async (_, value) => {
    const { stdout } = await runScript(`${SCRIPT_HEAD}
      const pool = new WorkerPool({ minThreads: 2, maxThreads: 2 });
      await pool.ready();
      for (const together of [true, false]) {
        const memory = new ArrayBuffer(8);
        const value = ${value};
        const send = () => call(pool, (bytes) => bytes.byteLength, [transfer(value, [memory])]);
        const first = send();
        if (!together) await first;
        const results = await Promise.all([first, send()]);
        console.log(results.map((result) => result.value ?? result.error.code).join());
      }`);
    expect(stdout).toBe('8,not-cloneable\n'.repeat(2));
  });

  it.each([
    ['starts a thread', 'const pool = new WorkerPool();', 'await call(pool, () => {});'],
    ['loads the shared pool', "const pool = 'worker';", 'await call(pool, () => {});'],
    [
      'makes the first pool',
      'let pool;',
      `pool = new WorkerPool({ worker: '${fixture('worker.js')}', minThreads: 1, maxThreads: 2 });
       await Promise.all([call(pool, () => {}), call(pool, () => {}), pool.ready()]);`,
    ],
  ])('lets go of the store of a request that %s', async (_, before, within) => {
    const { stdout } = await runScript(
      `${SCRIPT_HEAD}
      import { AsyncLocalStorage } from 'node:async_hooks';
      import { setTimeout as sleep } from 'node:timers/promises';
      const storage = new AsyncLocalStorage();
      ${before}
      const store = await new Promise((resolve) => {
        storage.run({}, () => setImmediate(async () => {
          ${within}
          resolve(new WeakRef(storage.getStore()));
        }));
      });
      let freed = false;
      for (let i = 0; i < 50 && !freed; i++) {
        await sleep(20);
        gc();
        freed = !store.deref();
      }
      console.log(freed, await call(pool, () => 'alive').orThrow());`,
      ['--expose-gc'],
    );
    expect(stdout).toBe('true alive\n');
  });

  it("keeps resourceLimits under --max-old-space-size only by the manual's recipe", async () => {
    const heapOf = (setUp) =>
      runScript(
        `${setUp}
        const core = await import('invocables');
        const read = () => process.getBuiltinModule('node:v8').getHeapStatistics().heap_size_limit / 2 ** 20;
        const context = new core.AsyncContext({ dispatcher: pool });
        console.log(JSON.stringify([read(), await core.AsyncFunction.start({ main: read, context }).orThrow()]));`,
        ['--max-old-space-size=2000'],
      ).then(({ stdout }) => JSON.parse(stdout).map((megabytes) => megabytes >= 2000));
    const code = recipe('setFlagsFromString');
    expect(await heapOf(code)).toEqual([true, false]);
    expect(await heapOf(code.replace(/^setFlagsFromString.*/m, ''))).toEqual([true, true]);
  });

  it("carries a URL by the manual's recipe, and none without it", async () => {
    const { stdout } = await runScript(`${recipe('url.href')}
      ${SCRIPT_HEAD}
      const context = new core.AsyncContext({ dispatcher: 'worker' });
      console.log(await core.AsyncFunction.start({ main, context }).orThrow());
      const direct = await call('worker', (sent) => sent instanceof URL, [url]);
      console.log(direct.isOk() ? direct.value : direct.error.code);`);
    expect(stdout).toMatch(/^\/report\n(false|not-cloneable)\n$/);
  });
});

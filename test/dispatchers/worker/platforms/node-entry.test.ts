// A worker module behaves as it would under `new Worker(url)`.
import { fileURLToPath, pathToFileURL } from 'node:url';
import { describe, expect, it } from 'vitest';
import { sectionOf } from '../../../support/manual.js';
import { run } from '../../../support/programs.js';
import { ADDONS, describeInEachNode, itWithAddons } from '../nodes.js';
import { SCRIPT_HEAD, writeFiles } from '../pools.js';

/** Notes what a thread sees in `seen`, and writes that to the file `seen.json` as it exits. */
const probe = ({ here, load, resolve, isMain }) => `
  const { writeFileSync } = process.getBuiltinModule('node:fs');
  const threads = process.getBuiltinModule('node:worker_threads');
  const { serveTasks } = ${load}('invocables/worker');
  const attempt = (work) => { try { return work(); } catch (error) { return error.code; } };
  const seen = {
    here: ${here},
    isMain: ${isMain},
    globals: Reflect.ownKeys(globalThis).map(String).sort(),
    preloaded: globalThis.preloaded,
    hooked: globalThis.hooked,
    config: ${load}('library').whose,
    resolved: ['library', './config.json', '#alias'].map((name) => attempt(() => ${resolve}(name))),
    argv: process.argv,
    execArgv: process.execArgv,
    env: { ...process.env },
    cwd: process.cwd(),
    workerData: threads.workerData,
    resourceLimits: threads.resourceLimits,
    inPool: threads.getEnvironmentData('invocables.inPool'),
    events: [],
  };
  process.once('beforeExit', (code) => seen.events.push('beforeExit ' + code));
  process.on('exit', (code) => {
    seen.events.push('exit ' + code);
    writeFileSync('seen.json', JSON.stringify(seen));
  });
  if (seen.inPool) serveTasks({});`;

const HOOKS = `export const resolve = (name, context, next) =>
  next(name === '#alias' ? 'node:path' : name, context);`;

const APP = {
  'config.json': '{ "whose": "the app\'s" }',
  'node_modules/library/config.json': '{ "whose": "the library\'s" }',
  'node_modules/library/package.json': '{ "type": "module", "exports": "./index.js" }',
  'node_modules/library/index.js': `
    import { createRequire } from 'node:module';
    const load = typeof require === 'function' ? require : createRequire(import.meta.url);
    export const { whose } = load('./config.json');`,
  'probe.mjs': `
    import * as library from 'library';
    import * as worker from 'invocables/worker';
    const imported = (name) => (name === 'library' ? library : worker);
    ${probe({
      here: 'import.meta.url',
      load: 'imported',
      resolve: 'import.meta.resolve',
      isMain: 'import.meta.main',
    })}`,
  'probe.cjs': probe({
    here: '__filename',
    load: 'require',
    resolve: 'require.resolve',
    isMain: 'require.main === module',
  }),
  'preload.cjs': 'globalThis.preloaded = true;',
  'hooks.mjs': HOOKS,
  'preload.mjs': `
    import { register } from 'node:module';
    register('./hooks.mjs', import.meta.url);
    globalThis.preloaded = true;`,
  'otel.mjs': `
    import { createRequire, register } from 'node:module';
    const addons = '${pathToFileURL(ADDONS)}';
    register('@opentelemetry/instrumentation/hook.mjs', addons);
    const { Hook } = createRequire(addons)('import-in-the-middle');
    new Hook(['library'], () => void (globalThis.hooked = true));
    globalThis.preloaded = true;`,
};

/** Runs each of `modules` under a bare Worker and under a pool, and prints what they saw. */
const compare = (modules) => `${SCRIPT_HEAD}
  const { readFileSync, rmSync } = await import('node:fs');
  const { pathToFileURL } = await import('node:url');
  const { Worker } = await import('node:worker_threads');
  const take = () => [JSON.parse(readFileSync('seen.json', 'utf8')), rmSync('seen.json')][0];
  const found = [];
  for (const name of ${JSON.stringify(modules)}) {
    const worker = new URL(name, pathToFileURL('./'));
    const bare = await new Promise((resolve) => {
      new Worker(worker).on('error', ({ code }) => resolve(code)).on('exit', (code) => code || resolve(take()));
    });
    const pool = new WorkerPool({ worker, terminateAfter: 60_000 });
    await call(pool, () => {}).orThrow();
    await pool.close();
    found.push({ bare, pooled: take() });
  }
  console.log(JSON.stringify(found));`;

const PRELOADS = {
  'no preload': { flags: [] },
  '--require': { flags: ['--require', './preload.cjs'] },
  '--import': { flags: ['--import', './preload.mjs'] },
  '--import in NODE_OPTIONS': { flags: [], env: { NODE_OPTIONS: '--import ./preload.mjs' } },
  '--experimental-loader': { flags: ['--experimental-loader', './hooks.mjs'] },
};

describeInEachNode('a worker module', (_, node) => {
  async function observe(modules, { flags, env }, asText = false) {
    const cwd = writeFiles({ ...APP, 'main.mjs': compare(modules) });
    const main = asText ? ['--input-type=module', '--eval', compare(modules)] : ['main.mjs'];
    const options = { cwd, env: { ...process.env, ...env } };
    return JSON.parse((await run(node, [...flags, ...main], options)).stdout);
  }

  /** Expects no difference but those that the manual lists. */
  async function expectAlike(modules, preload) {
    const found = await observe(modules, preload);
    for (const [index, { bare, pooled }] of found.entries()) {
      expect([bare.config, bare.events]).toEqual(["the library's", ['beforeExit 0', 'exit 0']]);
      const [, query] = modules[index].split('?');
      const imported = query && {
        here: `${bare.here}?${query}`,
        isMain: bare.isMain && false,
        argv: [bare.argv[0], '[worker eval]'],
      };
      expect(pooled).toEqual({ ...bare, inPool: true, ...imported });
    }
    return found.map(({ pooled }) => pooled);
  }

  it.each(Object.keys(PRELOADS))('sees what it sees under a bare Worker, with %s', (name) =>
    expectAlike(['probe.mjs', 'probe.cjs', 'probe.mjs?v=2'], PRELOADS[name]),
  );

  const otel = { flags: ['--import', './otel.mjs'] };

  itWithAddons("sees the same with OpenTelemetry's hook, which patches its imports", async () => {
    const seen = await expectAlike(['probe.mjs', 'probe.mjs?v=2'], otel);
    expect(seen.map(({ hooked }) => hooked)).toEqual([true, true]);
  });

  itWithAddons('runs with that hook under --input-type, where a bare Worker cannot', async () => {
    const [{ bare, pooled }] = await observe(['probe.mjs'], otel, true);
    expect(bare).toBe('ERR_INPUT_TYPE_NOT_ALLOWED');
    expect(pooled).toMatchObject({ hooked: true, config: "the library's" });
    expect(pooled.events).toEqual(['beforeExit 0', 'exit 0']);
  });

  itWithAddons('is not needed for a thread to start with that hook', async () => {
    const main = `${SCRIPT_HEAD} console.log(await call('worker', () => 'ran').orThrow());`;
    const cwd = writeFiles({ ...APP, 'main.mjs': main });
    expect((await run(node, [...otel.flags, 'main.mjs'], { cwd })).stdout).toBe('ran\n');
  });

  it('leaves require to inline functions, and keeps it from what they import', async () => {
    const cwd = writeFiles({
      ...APP,
      'main.mjs': `${SCRIPT_HEAD}
        const library = import.meta.resolve('library');
        const read = async (url) => [require('./config.json').whose, (await import(url)).whose];
        for (const worker of [undefined, 'probe.mjs']) {
          console.log(...(await call(new WorkerPool({ worker }), read, [library]).orThrow()));
        }`,
    });
    const { stdout } = await run(node, ['main.mjs'], { cwd });
    expect(stdout).toBe("the app's the library's\n".repeat(2));
  });

  describe('that does not load', () => {
    /** The message of the failure of each of these workers. */
    async function messagesOf(files, workers, flags = []) {
      const main = `${SCRIPT_HEAD}
        const fail = async (worker) => (await call(new WorkerPool({ worker }), () => {})).error;
        const errors = await Promise.all(${JSON.stringify(workers)}.map(fail));
        console.log(JSON.stringify(errors.map(({ message, cause }) => cause.code + ' ' + message)));`;
      const cwd = writeFiles({ ...APP, ...files, 'main.mjs': main });
      const { stdout } = await run(node, [...flags, 'main.mjs'], { cwd });
      return JSON.parse(stdout.replaceAll(fileURLToPath(cwd), ''));
    }
    const stripsTypes = async () =>
      (await run(node, ['-p', '!!process.features.typescript'])).stdout.includes('true');

    it.each([[[]], [['--import', './preload.mjs']]])(
      'is named if missing, with %j',
      async (flags) => {
        const workers = ['absent.js', 'absent.ts'];
        for (const [index, message] of (await messagesOf({}, workers, flags)).entries()) {
          expect(message).toMatch(/^ERR_MODULE_NOT_FOUND /);
          expect(message).toContain(`Cannot find module '${workers[index]}'`);
          expect(message).not.toMatch(/data:|tsx/);
        }
      },
    );

    it('is advised tsx only if that would help', async () => {
      const files = {
        'esm/package.json': '{ "type": "module" }',
        'esm/enum.ts': 'enum Size { Small }',
        'esm/sibling.ts': "import './enum.js';",
        'plain/enum.ts': 'export enum Size { Small }',
        'esm/package.ts': "import 'left-out';",
        'esm/file.ts': "import './left-out.js';",
        'esm/throws.ts': "throw new Error('bad left-out.ts');",
      };
      const [, ...workers] = Object.keys(files);
      const messages = await messagesOf(files, workers);
      const advised = messages.map((message) => message.includes('tsx/esm/api'));
      if (!(await stripsTypes())) return expect(advised).toEqual(workers.map(() => true));
      expect(advised).toEqual([true, true, true, false, false, false]);
      for (const message of messages.slice(3)) expect(message).toContain('left-out');
    });
  });
});

it('has each difference that these tests allow in the manual', () => {
  const section = sectionOf('threads.md', 'Differences from a bare Worker');
  const allowed = [
    'invocables.inPool',
    'query',
    'import.meta.main',
    '[worker eval]',
    '--input-type',
  ];
  expect(allowed.filter((difference) => !section.includes(difference))).toEqual([]);
});

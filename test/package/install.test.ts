import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import { afterAll, beforeAll, describe, expect, inject, it, onTestFinished } from 'vitest';
import { installApp, newFolder, stage } from '../support/packed.js';
import { ROOT, run } from '../support/programs.js';
import { expectReadmeToRun } from './readme.js';

const CONSUMER = fileURLToPath(new URL('consumer', import.meta.url));
const ALL_RAN = 'microtask\nmacrotask\nworker\nnamed tasks\n';
const node = async (cwd, ...args) => (await run(process.execPath, args, { cwd })).stdout;

describe('the packed package', () => {
  let folder, app;
  beforeAll(async () => {
    folder = newFolder();
    app = await installApp(join(folder, 'app'), CONSUMER, inject('tarball'));
  });
  afterAll(() => rmSync(folder, { recursive: true }));

  it.each(['by-import.js', 'by-require.cjs'])('runs on each dispatcher %s', async (file) => {
    expect(await node(app, file)).toBe(ALL_RAN);
  });

  it('holds only the build, and brings no optional peer', () => {
    const files = readdirSync(join(app, 'node_modules/invocables'));
    expect(files.sort()).toEqual(['LICENSE', 'README.md', 'dist', 'package.json']);
    for (const name of ['bullmq', 'ioredis', '@opentelemetry']) {
      expect(existsSync(join(app, 'node_modules', name))).toBe(false);
    }
  });

  it('loads nothing but neverthrow with its root entry', async () => {
    const { metafile } = await build({
      absWorkingDir: app,
      entryPoints: ['node_modules/invocables/dist/index.js'],
      bundle: true,
      packages: 'external',
      platform: 'node',
      format: 'esm',
      metafile: true,
      write: false,
    });
    const imports = Object.values(metafile.inputs).flatMap((input) => input.imports);
    const outside = imports.filter(({ external }) => external).map(({ path }) => path);
    expect(new Set(outside)).toEqual(new Set(['neverthrow']));
  });

  it.each(['esm', 'cjs'])('needs no file of its own in a minified %s bundle', async (format) => {
    const contents = `
      import { AsyncContext, AsyncFunction, InvocableFunction1 } from 'invocables';
      const half = async (number) => (await import('node:path')).basename('a/' + number / 2);
      const context = new AsyncContext({ dispatcher: 'worker' });
      AsyncFunction.start(new InvocableFunction1(half, 84), console.log, null, null, context);`;
    const alone = join(folder, format);
    const outfile = join(alone, format === 'esm' ? 'app.mjs' : 'app.cjs');
    const stdin = { contents, resolveDir: app };
    await build({ stdin, outfile, format, bundle: true, minify: true, platform: 'node' });
    expect(await node(alone, outfile)).toBe('42\n');
  });

  it('gives a bundle one copy, though it is both imported and required', async () => {
    const contents = `import { callScope } from 'invocables';
      console.log(callScope === require('invocables').callScope);`;
    const outfile = join(folder, 'mixed.cjs');
    await build({ stdin: { contents, resolveDir: app }, outfile, bundle: true, platform: 'node' });
    expect(await node(folder, outfile)).toBe('true\n');
  });

  it("has a CommonJS build that runs, with devalue's licence beside devalue's code", async () => {
    expect(await node(app, '--no-experimental-require-module', 'by-require.cjs')).toBe(ALL_RAN);
    const codec = readFileSync(
      join(app, 'node_modules/invocables/dist/cjs/bullmq/protocol/codec.js'),
      'utf8',
    );
    expect(codec).toMatch(/Copyright.*devalue/);
  });

  it.each([
    ['ES', []],
    ['CommonJS', ['--no-experimental-require-module']],
  ])('has source maps that lead from its %s build to the source', async (_, flags) => {
    const code = `try { new (require('invocables').AsyncContext)({ timeout: 'soon' }); }
      catch ({ stack }) { console.log(stack); }`;
    const options = ['--enable-source-maps', '--input-type=commonjs', ...flags];
    const [, line] = /src.check-options\.ts:(\d+)/.exec(await node(app, ...options, '-e', code));
    const source = readFileSync(join(ROOT, 'src/check-options.ts'), 'utf8');
    expect(source.split('\n')[line - 1]).toContain('throw new TypeError(`${name} must be');

    // The package has no src/, so a debugger needs the source within the map.
    const dist = join(app, 'node_modules/invocables/dist', flags.length ? 'cjs' : '');
    const map = JSON.parse(readFileSync(join(dist, 'check-options.js.map'), 'utf8'));
    expect(map.sourcesContent).toEqual([source]);
  });

  it("runs the README's samples", () => expectReadmeToRun(app));
});

describe('an install from a git URL', () => {
  it(
    'builds the package, which then runs, as do the samples of its README',
    { timeout: 600_000 },
    async () => {
      const { folder, source } = stage();
      onTestFinished(() => rmSync(folder, { recursive: true }));
      const identity = ['-c', 'user.name=Test', '-c', 'user.email=test@example.invalid'];
      for (const args of [['init'], ['add', '.'], ['commit', '--no-gpg-sign', '-m', 'Copy']]) {
        await run('git', [...identity, ...args], { cwd: source });
      }
      const app = await installApp(join(folder, 'app'), CONSUMER, `git+${pathToFileURL(source)}`);
      expect(await node(app, 'by-import.js')).toBe(ALL_RAN);
      await expectReadmeToRun(app);
    },
  );
});

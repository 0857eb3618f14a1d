import { rmSync, symlinkSync, writeFileSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { installApp, pack } from '../support/packed.js';
import { describeWith, ROOT, run } from '../support/programs.js';

// `.ci/run` installs these. They are for Linux x64 only, so `npm install` leaves them out.
const ciOnly = (path) => join(ROOT, '.ci/runtimes/node_modules', path);
const installed = (path) => join(ROOT, 'node_modules', path);

let folder, tarball, app;
beforeAll(async () => {
  ({ folder, tarball } = await pack());
  app = await installApp(join(folder, 'app'), join(ROOT, 'test/package/consumer'), tarball);
  mkdirSync(join(app, 'node_modules/@types'));
  for (const name of ['@types/node', '@opentelemetry', 'bullmq', 'ioredis']) {
    symlinkSync(installed(name), join(app, 'node_modules', name), 'junction');
  }
});
afterAll(() => rmSync(folder, { recursive: true }));

const RUNTIMES = {
  'Node 20': ['node-20/bin/node'],
  'Node 22': ['node-22/bin/node'],
  'Node 24': ['node-24/bin/node'],
  Bun: ['@oven/bun-linux-x64/bin/bun', '--no-install'],
  Deno: ['@deno/linux-x64-glibc/deno', 'run', '--allow-read', '--allow-sys', '--cached-only'],
};

for (const [name, [path, ...flags]] of Object.entries(RUNTIMES)) {
  describeWith([ciOnly(path)], `the packed package in ${name}`, (runtime) => {
    it('runs on each dispatcher, and exits by itself', async () => {
      const env = { ...process.env, DENO_NO_UPDATE_CHECK: '1', DO_NOT_TRACK: '1' };
      const { stdout } = await run(runtime, [...flags, 'by-import.js'], { cwd: app, env });
      expect(stdout).toBe('microtask\nmacrotask\nworker\nnamed tasks\n');
    });
  });
}

const COMPILERS = {
  'TypeScript 5.4': ciOnly('typescript-5.4/bin/tsc'),
  'TypeScript 6': installed('typescript/bin/tsc'),
  'TypeScript 7': ciOnly('typescript-7/bin/tsc'),
};

for (const [name, path] of Object.entries(COMPILERS)) {
  describeWith([path], `the declarations under ${name}`, (tsc) => {
    it.each([
      ['nodenext', 'es2022,dom'],
      ['nodenext', 'es2022'],
      ['bundler', 'es2022,dom'],
      ['bundler', 'es2022'],
    ])(
      'compile with %s resolution and the libraries %s',
      { timeout: 180_000 },
      async (moduleResolution, lib) => {
        const compilerOptions = {
          module: moduleResolution === 'bundler' ? 'esnext' : 'nodenext',
          moduleResolution,
          target: 'es2022',
          lib: lib.split(','),
          types: ['node'],
          strict: true,
          exactOptionalPropertyTypes: true,
          declaration: true,
          emitDeclarationOnly: true,
          outDir: 'out',
        };
        writeFileSync(
          join(app, 'tsconfig.json'),
          JSON.stringify({ compilerOptions, files: ['typed.ts'] }),
        );
        const args = [tsc, '--pretty', 'false', '--listFiles'];
        const { stdout } = await run(process.execPath, args, { cwd: app, timeout: 0 }).catch(
          (failure) => failure,
        );
        expect(stdout).toContain('node_modules/invocables/dist/index.d.ts');
        // Declarations are checked too, but what is wrong within other packages' own is theirs.
        const errors = stdout.split('\n').filter((line) => /error TS\d+/.test(line));
        expect(errors.filter((line) => !/^\S*node_modules\/(?!invocables\/)/.test(line))).toEqual(
          [],
        );
      },
    );
  });
}

describe('the tarball', { timeout: 120_000 }, () => {
  const check = (tool, ...args) => run(installed(`.bin/${tool}`), args, { timeout: 0 });

  it('is clean by publint', async () => {
    expect((await check('publint', 'run', tarball, '--strict')).stdout).toContain('All good');
  });

  it('is clean by arethetypeswrong, as an ESM-only package', async () => {
    const { stdout } = await check(
      'attw',
      tarball,
      '--profile',
      'esm-only',
      '--no-definitely-typed',
    );
    expect(stdout).toContain('invocables/worker');
  });
});

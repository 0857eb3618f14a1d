import { cpSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { newFolder } from '../support/packed.js';
import { ROOT, run } from '../support/programs.js';

it('the API report catches a change to a public declaration', { timeout: 180_000 }, async () => {
  const cwd = newFolder();
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  for (const path of ['api', 'dist/cjs', 'package.json']) {
    cpSync(join(ROOT, path), join(cwd, path), { recursive: true });
  }
  symlinkSync(join(ROOT, 'node_modules'), join(cwd, 'node_modules'), 'junction');
  const file = join(cwd, 'dist/cjs/devtools/timeline.d.ts');
  writeFileSync(file, readFileSync(file, 'utf8').replace('max?: number', 'max: number'));

  const script = join(ROOT, 'scripts/api-report.js');
  const failure = await run(process.execPath, [script], { cwd, timeout: 0 }).catch(
    (error) => error,
  );
  expect(failure.code).toBe(1);
  expect(failure.stderr.match(/^\S+(?= differs from its report)/gm)).toEqual([
    'invocables/devtools',
  ]);
});

// On these pages each sample is a whole program, and its `// →` comments say what it prints.
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { transformSync } from 'esbuild';
import { afterAll, describe, expect, it } from 'vitest';
import { printedLines, readPages } from '../support/manual.js';
import { ROOT, run } from '../support/programs.js';

// Within the package, so that the samples find it by name.
const folder = mkdtempSync(join(ROOT, '.samples-'));
afterAll(() => rmSync(folder, { recursive: true }));

// Something to count, more deeply nested than the walk has slots.
const files = join(folder, 'files');
for (const path of ['a/b/c/d/e/f', 'a/g', 'h']) {
  mkdirSync(join(files, path), { recursive: true });
  writeFileSync(join(files, path, 'file'), '');
}

describe.each(['getting-started', 'many-calls', 'streams'])('docs/%s.md', (page) => {
  const text = readPages(`${page}.md`);
  const programs = [];
  for (const [index, [, code]] of [...text.matchAll(/```ts\n(.*?)```/gs)].entries()) {
    const module = /^\/\/ ([\w-]+)\.ts\b/.exec(code)?.[1];
    const path = join(folder, `${module ?? `${page}-${index}`}.js`);
    writeFileSync(path, transformSync(code, { loader: 'ts' }).code);
    if (!module) programs.push([index, path, code]);
  }

  it.each(programs)('sample %i prints what it says', async (_, path, code) => {
    const oneStream = 'data:text/javascript,console.warn = console.error = console.log';
    const { stdout } = await run(process.execPath, ['--import', oneStream, path], { cwd: files });
    const expected = printedLines(code.replace('→ … files', '→ 3 files'));
    expect(stdout.trimEnd().split('\n')).toEqual(expected);
  });
});

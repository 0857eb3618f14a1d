import { spawn } from 'node:child_process';
import { appendFileSync, existsSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished, vi } from 'vitest';
import { stage } from '../support/packed.js';
import { ROOT, run } from '../support/programs.js';

it(
  'npm run watch builds again after a change, and shows errors',
  { timeout: 240_000 },
  async () => {
    const { folder, source: cwd } = stage();
    symlinkSync(join(ROOT, 'node_modules'), join(cwd, 'node_modules'), 'junction');
    const watcher = spawn(process.execPath, ['scripts/watch.js'], { cwd, stdio: [0, 'pipe', 2] });
    onTestFinished(() => {
      watcher.kill();
      rmSync(folder, { recursive: true, maxRetries: 5 });
    });
    let output = '';
    watcher.stdout.on('data', (chunk) => (output += chunk));
    const printed = async (text) => {
      await vi.waitFor(() => expect(output).toContain(text), { timeout: 70_000, interval: 100 });
      output = '';
    };
    const entry = join(cwd, 'src/index.ts');

    await printed('Built dist/.');
    appendFileSync(entry, 'export const added: number = 7;\n');
    await printed('Built dist/.');
    const both =
      "console.log(require('./dist/index.js').added, require('./dist/cjs/index.js').added)";
    const { stdout } = await run(process.execPath, ['--input-type=commonjs', '-e', both], { cwd });
    expect([stdout, existsSync(join(cwd, 'dist/cjs/cjs'))]).toEqual(['7 7\n', false]);

    appendFileSync(entry, "export const wrong: number = 'text';\n");
    await printed('TS2322');
  },
);

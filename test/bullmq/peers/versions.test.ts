import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { readPages } from '../../support/manual.js';
import { describeWith, ROOT, run } from '../../support/programs.js';
import { LARGE_PACKAGES, temporaryFolder } from '../support/programs.js';

const FOLDERS = {
  lowest: join(ROOT, 'node_modules', 'bullmq-lowest'),
  newest: join(LARGE_PACKAGES, 'node_modules', 'bullmq'),
};
const manifest = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));

/** Runs the queue's quick tests on the BullMQ in `folder`, and gives how many processes loaded it. */
async function runQuickTests(folder, log) {
  const preload = new URL('../fixtures/use-bullmq.js', import.meta.url);
  const env = {
    ...process.env,
    BULLMQ_FOLDER: folder,
    BULLMQ_LOG: log,
    NODE_OPTIONS: `--import ${preload}`,
    // These tests mostly wait.
    VITEST_MAX_WORKERS: '2',
  };
  const projects = ['--project', 'quick', '--project', 'queue'];
  const args = ['run', ...projects, '--exclude', '**/*.test-d.ts', 'test/bullmq'];
  const vitest = join(ROOT, 'node_modules', 'vitest', 'vitest.mjs');
  await run(process.execPath, [vitest, ...args], { env, timeout: 580_000 });
  return new Set(readFileSync(log, 'utf8').trim().split('\n')).size;
}

describeWith([FOLDERS.newest], "the queue's quick tests", () => {
  it('pass on the lowest and the newest BullMQ', { timeout: 600_000 }, async () => {
    const logs = temporaryFolder();
    const runs = Object.entries(FOLDERS).map(([name, path]) =>
      runQuickTests(path, join(logs, name)),
    );
    await Promise.allSettled(runs);
    for (const processes of await Promise.all(runs)) expect(processes).toBeGreaterThan(20);
  });
});

it('the newest BullMQ is taken from the whole peer range, and the manual names it', () => {
  expect(manifest(LARGE_PACKAGES).dependencies.bullmq).toBe(manifest(ROOT).peerDependencies.bullmq);
  const { packages } = JSON.parse(readFileSync(join(LARGE_PACKAGES, 'package-lock.json'), 'utf8'));
  const manual = readPages('queues.md');
  const [row] = /^\| BullMQ .*/m.exec(manual);
  expect(row).toContain(packages['node_modules/bullmq'].version);
  expect(row).toContain(manifest(FOLDERS.lowest).version);
});

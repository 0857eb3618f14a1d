import { chmodSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { build } from 'esbuild';
import { describe, expect, it, onTestFinished } from 'vitest';
import { describeWith, run } from '../support/programs.js';

const example = (path, ...args) => run(process.execPath, ['--import', 'tsx', path, ...args]);

describe('the primes example', () => {
  it('gets the known count on the main thread and on the pool, with the start apart', async () => {
    const { stdout } = await example('examples/primes/threads.ts', '1000000');
    expect(stdout.trim().split('\n')).toEqual([
      expect.stringMatching(/^main thread +█{30} 78498 primes up to 1000000 in \d+ ms$/),
      expect.stringMatching(/^thread pool +█{30} 78498 primes up to 1000000 in \d+ ms$/),
      expect.stringMatching(/^With \d+ threads, the pool counted \d+\.\d× as fast/),
      expect.stringMatching(/^Starting them took another \d+ ms/),
    ]);
  });

  it('names a bad limit', async () => {
    await expect(example('examples/primes/threads.ts', 'many')).rejects.toThrow(/"many"/);
  });
});

describeWith(['find'], 'the folder example', (find) => {
  function makeScratch() {
    const folder = mkdtempSync(join(tmpdir(), 'folder-size-'));
    chmodSync(folder, 0o755);
    onTestFinished(() => rmSync(folder, { recursive: true }));
    return folder;
  }

  function makeTree() {
    const root = makeScratch();
    mkdirSync(join(root, 'a/deep/er'), { recursive: true });
    mkdirSync(join(root, 'locked'));
    writeFileSync(join(root, 'a/deep/é t.txt'), 'twelve bytes');
    writeFileSync(join(root, 'locked/hidden'), 'x'.repeat(1000));
    writeFileSync(join(root, 'empty'), '');
    symlinkSync(root, join(root, 'a/loop'));
    symlinkSync('nowhere', join(root, 'broken'));
    return root;
  }

  it('agrees with find, and follows no link', async () => {
    const root = makeTree();
    const list = async (...args) => (await run(find, [root, ...args])).stdout.trim().split('\n');
    const folders = await list('-type', 'd');
    const files = await list('-type', 'f', '-exec', 'wc', '-c', '{}', ';');
    const bytes = files.reduce((sum, line) => sum + parseInt(line), 0);
    const { stdout } = await example('examples/folder-size.ts', root);
    expect(stdout).toBe(`${folders.length} folders, ${files.length} files, ${bytes} bytes\n`);
  });

  it('reports a folder that it cannot read, and goes on', async () => {
    const root = makeTree();
    chmodSync(join(root, 'locked'), 0o000);
    onTestFinished(() => chmodSync(join(root, 'locked'), 0o755));
    // Root may read any folder, so there a bundle of the example runs as nobody.
    const asUser = process.getuid() === 0 ? { uid: 65534, gid: 65534 } : {};
    const script = join(makeScratch(), 'folder-size.mjs');
    await build({
      entryPoints: ['examples/folder-size.ts'],
      outfile: script,
      bundle: true,
      format: 'esm',
      platform: 'node',
    });
    const { stdout, stderr } = await run(process.execPath, [script, root], {
      ...asUser,
      cwd: root,
    });
    expect(stderr).toBe(`Cannot read ${JSON.stringify(join(root, 'locked'))} (EACCES)\n`);
    expect(stdout).toBe('5 folders, 2 files, 12 bytes\n');
  });

  it('fails for a path that is not there', async () => {
    await expect(example('examples/folder-size.ts', 'no/such/path')).rejects.toThrow(/ENOENT/);
  });
});

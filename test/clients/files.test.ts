import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { errorOf } from '../support/recorder.js';
import { PATIENTLY, recipe } from './rig.js';

// The spy holds on to each handle. Otherwise the garbage collector would close one that leaked.
vi.mock('node:fs/promises', async (load) => {
  const fs = await load();
  return { ...fs, open: vi.fn(fs.open) };
});

const { files } = await recipe('files.ts');

function newPath() {
  const folder = mkdtempSync(join(tmpdir(), 'invocables-files-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return join(folder, 'file');
}

describe('node:fs/promises', () => {
  it('writes, reads text and bytes, and fails with its own errors', async () => {
    const path = newPath();
    expect((await errorOf(files.readFile(path))).code).toBe('ENOENT');
    await files.writeFile(path, 'text').orThrow();
    expect(await files.readFile(path, 'utf8').orThrow()).toBe('text');
    expect(await files.readFile(path).orThrow()).toEqual(Buffer.from('text'));
  });

  it.skipIf(process.platform === 'win32')('closes a file that opens too late', async () => {
    // A named pipe opens only once it has both a writer and a reader.
    const path = newPath();
    execFileSync('mkfifo', [path]);
    const late = await errorOf(files.open.with({ timeout: 1 })(path, 'w'));
    expect(late.code).toBe('timeout');

    const reader = await open(path, 'r');
    onTestFinished(() => reader.close());
    const writer = await open.mock.results[0].value;
    await expect.poll(() => writer.fd, PATIENTLY).toBe(-1);
  });
});

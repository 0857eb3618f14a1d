import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { callScope } from 'invocables';
import { describe, expect, it, vi } from 'vitest';
import { runModule } from '../../../support/programs.js';
import { MODES, SCRIPT_HEAD, scratchFolder, usePool, watched } from '../pools.js';

// As text, so that it reaches both a script and a thread as it is written.
const HOLD_LOCK = `async (path, { signal, report }) => {
  const { writeFileSync, rmSync } = process.getBuiltinModule('node:fs');
  writeFileSync(path, '');
  await new Promise((resolve) => ((signal.onabort = resolve), report()));
  await new Promise((resolve) => setTimeout(resolve, 50));
  rmSync(path);
}`;

describe('an aborted task gets its time to clean up', () => {
  it.each([
    ['is cancelled as the script ends', 'operation.cancel();'],
    ['is cancelled before close()', 'operation.cancel(); await pool.close(); process.exit();'],
    ['is cancelled by close(0)', 'await pool.close(0); process.exit();'],
    ['is cancelled by close(10)', 'await pool.close(10); process.exit();'],
    ['is closed twice at once', 'void pool.close(0); await pool.close(); process.exit();'],
  ])('when it %s', async (_, ending) => {
    const lock = join(scratchFolder(), 'lock');
    // The time is a limit, not a wait: this script would be killed long before it is over.
    await runModule(`${SCRIPT_HEAD}
      const pool = new WorkerPool({ terminateAfter: 60_000 });
      let operation;
      await new Promise((onProgress) => {
        const args = [${JSON.stringify(lock)}, core.callScope];
        operation = call(pool, ${HOLD_LOCK}, args, { onProgress, onError() {} });
      });
      ${ending}`);
    expect(existsSync(lock)).toBe(false);
  });

  it.each(MODES)('on every thread of a pool that sends tasks %s', async (_, batching) => {
    const { worker, alive } = watched();
    const { pool, call } = usePool({ worker, maxThreads: 2, terminateAfter: 20_000 }, batching);
    const folder = scratchFolder();
    const locks = ['a', 'b', 'waits'].map((name) => join(folder, name));
    const onProgress = vi.fn();
    const calls = locks.map((lock) =>
      call((0, eval)(HOLD_LOCK), [lock, callScope], { onProgress }),
    );
    await vi.waitUntil(() => onProgress.mock.calls.length === 2, 20_000);
    expect(locks.map(existsSync)).toEqual([true, true, false]);
    await pool.close(0);
    expect(locks.map(existsSync)).toEqual([false, false, false]);
    expect([alive(), ...calls.map(({ status }) => status)]).toEqual([
      0,
      ...Array(3).fill('cancelled'),
    ]);
  });
});

describe('close with a time limit', () => {
  it.each([
    ['that it cancels', false],
    ['that was cancelled before', true],
  ])('does not wait for a task in native code %s', async (_, cancels) => {
    const { pool, call } = usePool({ terminateAfter: 50 });
    const state = join(scratchFolder(), 'state');
    // The child runs until the test's folder is removed, so a close that waited for it would time out.
    const child = `const fs = require('node:fs'), path = process.argv[1];
      fs.writeFileSync(path, 'running');
      const end = Date.now() + 60_000;
      setInterval(() => {
        if (!fs.existsSync(path) || Date.now() > end) process.exit();
      }, 10);`;
    const runChild = (text, path) =>
      process
        .getBuiltinModule('node:child_process')
        .execFileSync(process.execPath, ['-e', text, path]);
    const operation = call(runChild, [child, state]);
    await vi.waitUntil(() => existsSync(state), 20_000);
    if (cancels) operation.cancel();
    await pool.close(100);
    expect(operation.status).toBe('cancelled');
  });
});

import { expect, it } from 'vitest';
import { run } from '../support/programs.js';

it('the shutdown example drains its steps, cancels what is left, and exits', async () => {
  const { stdout, stderr } = await run(process.execPath, [
    '--import',
    'tsx',
    'examples/shutdown.ts',
  ]);
  const lines = stdout.split(/\n+/).map((line) => line.replace(/ +/g, ' ').trim());
  const inOrder = [
    'done load the customers',
    'Shutting down with 10 calls pending',
    'the total is €633600',
    'done close the books',
    'Cancelling the 1 left after 2000 ms',
    'cancelled watch for changes (cancelled)',
    'the watcher has cleaned up',
    'failed a latecomer (closed)',
  ];
  expect(lines.filter((line) => inOrder.includes(line))).toEqual(inOrder);
  expect(lines).toContain('failed invoice customer 99 (dependency-failed)');
  expect(lines).not.toContain('the invoice is sent');
  expect(stderr).toBe('');
});

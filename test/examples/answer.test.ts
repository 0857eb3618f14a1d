import { expect, it } from 'vitest';
import { ANSWER } from '../../examples/answer/service.js';
import { run } from '../support/programs.js';

it('the answer example prints the whole answer, after a stall and a cut', async () => {
  const args = ['--import', 'tsx', 'examples/answer/main.ts'];
  const { stdout, stderr } = await run(process.execPath, args);
  expect([...stdout.trimEnd().split('\n'), stderr]).toEqual([
    ANSWER,
    '',
    expect.stringMatching(/^Attempt 1: TimeoutError: .*itemTimeout/),
    'Attempt 2: TypeError: terminated',
    '',
  ]);
});

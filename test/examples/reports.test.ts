import { expect, it } from 'vitest';
import { describeWith, run } from '../support/programs.js';

describeWith(['redis-server'], 'the reports example', () => {
  it('answers 202, is killed, and serves the result from a new process', async () => {
    const args = ['--import', 'tsx', 'examples/reports/main.ts'];
    const { stdout, stderr } = await run(process.execPath, args, { timeout: 55_000 });
    const [before, after] = stdout.split('was killed');
    expect(before).toContain('POST /reports?year=2024 → 202 {"id":"report-2024"}');
    expect(before).toContain('→ 202 {"status":"waiting"}');
    expect(after).toContain('→ 200 {"status":"succeeded","report":{"year":2024,"days":366}}');
    expect(after).toContain('report-1999 → 404');
    expect(stderr).toBe('');
  }, 60_000);
});

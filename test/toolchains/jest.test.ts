import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { ENTRIES } from '../../scripts/entries.js';
import { startRedis } from '../../scripts/local-redis.js';
import { describeWith, run } from '../support/programs.js';
import { describeApp, tool } from './apps.js';

/** A test that imports each of these entries. */
const importing = (entries) =>
  entries
    .map(
      ({ name }, index) => `import * as entry${index} from '${name}';
        it('loads ${name}', () => expect(Object.keys(entry${index})).not.toEqual([]));`,
    )
    .join('\n');

describeApp({ page: 'testing.md', heading: 'Jest', template: 'jest' }, (app) => {
  describeWith(['redis-server'], 'with ts-jest as it comes', () => {
    it.each([
      ['node', ENTRIES],
      // BullMQ itself does not load there.
      ['jsdom', ENTRIES.filter(({ name }) => name !== 'invocables/bullmq')],
    ])('passes in %s, and exits by itself', { timeout: 600_000 }, async (environment, entries) => {
      writeFileSync(join(app.folder, `entries.${environment}.ts`), importing(entries));
      const redis = await startRedis();
      onTestFinished(redis.stop);

      const args = [tool('jest/bin/jest.js'), '--runInBand', '--json', '--no-watchman'];
      args.push('--cacheDirectory', join(app.folder, '.cache'), '--selectProjects', environment);
      args.push('--coverage', '--coverageProvider', 'v8', '--coverageReporters', 'none');
      const env = { PATH: process.env.PATH, REDIS_URL: redis.url };
      const options = { cwd: app.folder, env, timeout: 590_000 };
      const { stdout, stderr } = await run(process.execPath, args, options);

      expect(stderr).not.toMatch(/warn|did not exit|console\.error/i);
      const { numPassedTests, numTotalTests, testResults } = JSON.parse(stdout);
      expect(numPassedTests).toBe(numTotalTests);
      expect(testResults.map(({ name }) => name).join()).toContain('retry.spec.ts');
    });
  });
});

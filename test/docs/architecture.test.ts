import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { ROOT } from '../support/programs.js';

it("the table of others' insides names only code and tests that exist", () => {
  const page = readFileSync(join(ROOT, 'docs/architecture.md'), 'utf8');
  const rows = [...page.matchAll(/\| `(\S+\.ts)` +\| `(\S+\.test\.ts)` +\|$/gm)];
  const paths = rows.flatMap(([, code, test]) => [join('src', code), join('test', test)]);
  expect(rows.length).toBeGreaterThan(20);
  expect(paths.filter((path) => !existsSync(join(ROOT, path)))).toEqual([]);
});

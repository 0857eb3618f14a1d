import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { readPages } from '../support/manual.js';
import { ROOT } from '../support/programs.js';

it("the table of others' insides names only code and tests that exist", () => {
  const page = readPages('architecture.md');
  const rows = [...page.matchAll(/\| `(\S+\.ts)` +\| `(\S+\.test\.ts)` +\|$/gm)];
  const paths = rows.flatMap(([, code, test]) => [join('src', code), join('test', test)]);
  expect(rows.length).toBeGreaterThan(20);
  expect(paths.filter((path) => !existsSync(join(ROOT, path)))).toEqual([]);
});

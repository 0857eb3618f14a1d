import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { ENTRIES } from '../../scripts/entries.js';
import { ROOT } from '../support/programs.js';

const readJson = (path) => JSON.parse(readFileSync(join(ROOT, path), 'utf8'));
const manifest = readJson('package.json');

it.each(ENTRIES)('$name is built, and listed for each kind of tool', ({ name, path }) => {
  const [es, commonJs] = [`./dist/${path}`, `./dist/cjs/${path}`];
  const subpath = name.split('/')[1];

  // The order counts. Node, Bun and bundlers must get the ES module also when they require it.
  expect(Object.entries(manifest.exports[subpath ? `./${subpath}` : '.'])).toEqual([
    ['module-sync', `${es}.js`],
    ['module', `${es}.js`],
    ['require', `${commonJs}.js`],
    ['default', `${es}.js`],
  ]);
  const forNode10 = subpath ? manifest.typesVersions['*'][subpath] : [manifest.types];
  expect(forNode10).toEqual([`${commonJs}.d.ts`]);
  expect(readJson('typedoc.json').entryPoints).toContain(`src/${path}.ts`);

  const files = [es, commonJs].flatMap((file) => [`${file}.js`, `${file}.d.ts`]);
  expect(files.filter((file) => !existsSync(join(ROOT, file)))).toEqual([]);
});

import { readFileSync } from 'node:fs';

const { exports } = JSON.parse(readFileSync(new URL('../package.json', import.meta.url), 'utf8'));

/**
 * The package's entries, as package.json's `exports` lists them. `name` is what a user imports,
 * and `path` is the module's place within src/ and dist/, without an extension.
 */
export const ENTRIES = Object.entries(exports)
  .filter(([subpath]) => subpath !== './package.json')
  .map(([subpath, conditions]) => ({
    name: `invocables${subpath.slice(1)}`,
    path: conditions.default.slice('./dist/'.length, -'.js'.length),
  }));

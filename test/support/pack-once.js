import { rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { npm, stage } from './packed.js';

/**
 * Vitest's global set-up, after which a suite gets the packed package with `inject('tarball')`.
 * It packs a copy, because packing rebuilds dist/, which other tests are importing.
 */
export default async function packOnce(project) {
  const { folder, source } = stage();
  const modules = fileURLToPath(new URL('../../node_modules', import.meta.url));
  symlinkSync(modules, join(source, 'node_modules'), 'junction');
  const output = await npm(source, 'pack', '--pack-destination', folder);
  project.provide('tarball', join(folder, output.trim().split('\n').at(-1)));
  return () => rmSync(folder, { recursive: true });
}

import { execFile } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const SOURCES = ['src', 'scripts', 'package.json', 'package-lock.json', 'tsconfig.json'];

/** Runs npm as a user would: without the settings of the npm script that we may be within. */
export async function npm(cwd, ...args) {
  const inherited = /^npm_(package_|lifecycle_|config_(local_prefix|loglevel)$)/;
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([key]) => !inherited.test(key)),
  );
  const flags = ['--prefer-offline', '--no-audit', '--no-fund'];
  return (await promisify(execFile)('npm', [...args, ...flags], { cwd, env })).stdout;
}

/** A new folder outside the checkout. */
export const newFolder = () => mkdtempSync(join(tmpdir(), 'invocables-'));

/** A new folder, with an unbuilt copy of the package in `source`. */
export function stage() {
  const folder = newFolder();
  const source = join(folder, 'source');
  for (const path of [...SOURCES, 'README.md', 'LICENSE']) {
    cpSync(join(ROOT, path), join(source, path), { recursive: true });
  }
  return { folder, source };
}

/** Makes an app of the files in `template`, with these packages installed. */
export async function installApp(app, template, ...packages) {
  mkdirSync(app);
  writeFileSync(join(app, 'package.json'), '{ "private": true, "type": "module" }');
  cpSync(template, app, { recursive: true });
  await npm(app, 'install', ...packages);
  return app;
}

// Installs and builds whatever is missing or stale, so that any npm script works on a fresh clone.
import { spawnSync } from 'node:child_process';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

function run(command) {
  const { status } = spawnSync(command, { shell: true, stdio: 'inherit' });
  if (status !== 0) process.exit(status ?? 1);
}

if (changedAt('node_modules/.package-lock.json') < changedAt('package-lock.json')) {
  run('npm ci --include=dev');
}

const sources = readdirSync('src', { recursive: true }).map((path) => join('src', path));
const builtAt = changedAt('dist/index.js');
if (['src', 'tsconfig.json', ...sources].some((path) => changedAt(path) > builtAt)) {
  run('node scripts/build.js');
}

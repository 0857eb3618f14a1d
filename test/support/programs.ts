import { execFile } from 'node:child_process';
import { accessSync, constants } from 'node:fs';
import { delimiter, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { describe, it } from 'vitest';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** Runs a program to its end. Rejects, with its output, unless it exits with 0 by itself. */
export const run = (command, args, options = {}) =>
  promisify(execFile)(command, args, { cwd: ROOT, timeout: 25_000, ...options });

/** Runs an ES module in a new Node process, where it can import `invocables`. */
export const runModule = (source, flags = [], options = {}) =>
  run(process.execPath, [...flags, '--input-type=module', '--eval', source], options);

function findProgram(name) {
  return (process.env.PATH ?? '')
    .split(delimiter)
    .map((folder) => resolve(folder, name))
    .find((path) => {
      try {
        accessSync(path, constants.X_OK);
        return true;
      } catch {
        return false;
      }
    });
}

/**
 * A suite that needs one of these programs, each a name on PATH or a full path, and gets its path.
 * Where none is installed the suite is skipped with that reason, and in CI it fails.
 */
export function describeWith(names, title, suite) {
  const path = names.map(findProgram).find(Boolean);
  const reason = `${names[0]} is not installed`;
  describe(title, () => {
    if (path) return suite(path);
    if (!process.env.CI) process.stderr.write(`Skipping "${title}": ${reason}.\n`);
    it(`needs ${names[0]}`, ({ skip }) => {
      if (process.env.CI) throw new Error(`${reason}, and CI must not skip "${title}".`);
      skip(reason);
    });
  });
}

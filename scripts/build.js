// Compiles src/ into an empty dist/, so that a deleted source file is never packed.
import { spawnSync } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';
import { buildCommonJs } from './commonjs.js';

const root = new URL('..', import.meta.url);
const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');

rmSync(new URL('dist', root), { recursive: true, force: true });
const { status } = spawnSync(process.execPath, [tsc], { cwd: root, stdio: 'inherit' });
if (status !== 0) {
  // tsc emits even when it fails, and that output would pass for a good build.
  rmSync(new URL('dist', root), { recursive: true, force: true });
  process.exit(status ?? 1);
}

// A thread without a worker module runs from a string. A user's bundler leaves that alone, where it
// would rename and instrument a function's source.
const thread = new URL('dist/dispatchers/worker/thread/', root);
const { outputFiles } = buildSync({
  entryPoints: [fileURLToPath(new URL('inline-thread.js', thread))],
  bundle: true,
  minify: true,
  format: 'iife',
  target: 'es2022',
  lineLimit: 200,
  write: false,
});
writeFileSync(
  new URL('inline-script.js', thread),
  `export const INLINE_SCRIPT = ${JSON.stringify(outputFiles[0].text)};\n`,
);

await buildCommonJs(fileURLToPath(new URL('dist', root)));

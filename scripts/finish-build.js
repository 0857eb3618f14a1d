// The steps of the build that follow tsc.
import { writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';
import { buildCommonJs } from './commonjs.js';

const dist = new URL('../dist/', import.meta.url);

/**
 * A thread without a worker module runs from a string. A user's bundler leaves that alone, where it
 * would rename and instrument a function's source.
 */
function writeInlineScript() {
  const thread = new URL('dispatchers/worker/thread/', dist);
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
}

export async function finishBuild() {
  writeInlineScript();
  await buildCommonJs(fileURLToPath(dist));
}

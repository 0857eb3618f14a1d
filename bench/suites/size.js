// What the core adds to a web page.
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';

export const rounds = 1;

export const CEILING = 12_000;

async function gzippedBytes(contents) {
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: fileURLToPath(new URL('../..', import.meta.url)) },
    bundle: true,
    minify: true,
    format: 'esm',
    target: 'es2022',
    // The thread pool is a lazy chunk, which only `dispatcher: 'worker'` loads.
    external: ['*/shared-pool.js'],
    write: false,
  });
  return gzipSync(outputFiles[0].contents, { level: 9 }).length;
}

export const contestants = {
  core: () =>
    gzippedBytes(`export {
      AsyncAction, AsyncFunction, AsyncContext, InvocableFunction1, InvocableAction2,
    } from 'invocables';`),
  neverthrow: () => gzippedBytes("export { ResultAsync, err, ok } from 'neverthrow';"),
};

export function report({ core, neverthrow }) {
  const bytes = (count) => `${count.toLocaleString('en')} bytes`;
  return [
    [
      'the core with neverthrow, minified and gzipped',
      bytes(core),
      `at most ${bytes(CEILING)}`,
      core <= CEILING,
    ],
    ['neverthrow alone', bytes(neverthrow)],
  ];
}

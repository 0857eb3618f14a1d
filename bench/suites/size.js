// What the core and the React hooks add to a web page.
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';

export const rounds = 1;

/** `npm run size` fails above these. */
export const CEILING = 15_000;
export const HOOKS_CEILING = 1_700;

const CORE = `export {
  AsyncAction, AsyncFunction, AsyncContext, InvocableFunction1, InvocableAction2,
} from 'invocables';`;

async function gzippedBytes(contents) {
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: fileURLToPath(new URL('../..', import.meta.url)) },
    bundle: true,
    minify: true,
    format: 'esm',
    target: 'es2022',
    // The thread pool is a lazy chunk, which only `dispatcher: 'worker'` loads.
    external: ['*/shared-pool.js', 'react'],
    write: false,
  });
  return gzipSync(outputFiles[0].contents, { level: 9 }).length;
}

export const contestants = {
  core: () => gzippedBytes(CORE),
  hooks: async () =>
    (await gzippedBytes(`${CORE} export * from 'invocables/react';`)) - (await gzippedBytes(CORE)),
  neverthrow: () => gzippedBytes("export { ResultAsync, err, ok } from 'neverthrow';"),
};

export function report({ core, hooks, neverthrow }) {
  const bytes = (count) => `${count.toLocaleString('en')} bytes`;
  return [
    [
      'the core with neverthrow, minified and gzipped',
      bytes(core),
      `at most ${bytes(CEILING)}`,
      core <= CEILING,
    ],
    ['neverthrow alone', bytes(neverthrow)],
    [
      'what the React hooks add',
      bytes(hooks),
      `at most ${bytes(HOOKS_CEILING)}`,
      hooks <= HOOKS_CEILING,
    ],
  ];
}

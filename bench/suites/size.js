// What the core, `callStore`, `streamCall` and the React hooks add to a web page.
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';

export const rounds = 1;

/** What the core should weigh. It misses this, as docs/performance.md says. */
const TARGET = 15_000;

/** `npm run size` fails above these, so that nothing grows unnoticed. */
export const CEILING = 15_900;
export const HOOKS_CEILING = 3_600;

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

const addedBytes = async (more) => (await gzippedBytes(CORE + more)) - (await gzippedBytes(CORE));

export const contestants = {
  core: () => gzippedBytes(CORE),
  hooks: () => addedBytes("export * from 'invocables/react';"),
  store: () => addedBytes("export { callStore } from 'invocables';"),
  stream: () => addedBytes("export { streamCall } from 'invocables';"),
  neverthrow: () => gzippedBytes("export { ResultAsync, err, ok } from 'neverthrow';"),
};

export function report({ core, hooks, store, stream, neverthrow }) {
  const bytes = (count) => `${count.toLocaleString('en')} bytes`;
  return [
    [
      'the core with neverthrow, minified and gzipped',
      bytes(core),
      `at most ${bytes(TARGET)}`,
      core <= TARGET,
    ],
    ['neverthrow alone', bytes(neverthrow)],
    ['what callStore adds', bytes(store)],
    ['what streamCall adds', bytes(stream)],
    [
      'what the React hooks add',
      bytes(hooks),
      `at most ${bytes(HOOKS_CEILING)}`,
      hooks <= HOOKS_CEILING,
    ],
  ];
}

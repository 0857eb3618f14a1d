// `npm run size`: what the core adds to a web page. Fails if that is over the budget.
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';

const BUDGET = 7_500;
const NAMES = 'AsyncAction, AsyncFunction, AsyncContext, InvocableFunction1, InvocableAction2';

const { outputFiles } = await build({
  stdin: {
    contents: `export { ${NAMES} } from 'invocables';`,
    resolveDir: fileURLToPath(new URL('..', import.meta.url)),
  },
  bundle: true,
  minify: true,
  format: 'esm',
  target: 'es2022',
  // The thread pool is a lazy chunk, which only `dispatcher: 'worker'` loads.
  external: ['*/shared-pool.js'],
  write: false,
});

const bytes = gzipSync(outputFiles[0].contents, { level: 9 }).length;
console.log(`${NAMES}, with neverthrow: ${bytes} bytes minified and gzipped (budget ${BUDGET})`);
if (bytes > BUDGET) process.exitCode = 1;

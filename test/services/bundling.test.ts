import { build } from 'esbuild';
import { describe, expect, it } from 'vitest';
import { ROOT } from '../support/programs.js';

/** The files that give code to a web page's bundle of this module. */
async function filesIn(contents) {
  const { metafile } = await build({
    stdin: { contents, resolveDir: ROOT },
    absWorkingDir: ROOT,
    bundle: true,
    format: 'esm',
    platform: 'browser',
    // The thread pool is a lazy chunk, which only `dispatcher: 'worker'` loads.
    external: ['*/shared-pool.js'],
    metafile: true,
    write: false,
  });
  const [{ inputs }] = Object.values(metafile.outputs);
  return Object.keys(inputs).filter((file) => inputs[file].bytesInOutput);
}

const partsIn = async (contents) => {
  const files = (await filesIn(contents)).join('\n');
  const parts = files.match(
    /(?<=dist\/)(services|instrument|logging|policies|otel|stream|sources)|(?<=node_modules\/)[^/]+/g,
  );
  return [...new Set(parts)].sort();
};

describe('a bundle for a web page', () => {
  it.each([
    ['AsyncFunction', ['neverthrow']],
    ['defineCall, wrapService', ['neverthrow', 'services']],
    ['instrument', ['instrument', 'neverthrow', 'services']],
    ['streamCall', ['neverthrow', 'services', 'sources', 'stream']],
    ['mapCalls', ['neverthrow', 'sources']],
    ['AsyncFunction, logHooks', ['logging', 'neverthrow']],
    ['AsyncFunction, policyInterceptor', ['neverthrow', 'policies']],
  ])('of %s holds only %j beside the core', async (names, parts) => {
    expect(await partsIn(`export { ${names} } from 'invocables';`)).toEqual(parts);
  });

  it('of the whole root entry holds no tracing, zod or cockatiel', async () => {
    const parts = await partsIn(`export * from 'invocables';`);
    expect(parts).toEqual([
      'instrument',
      'logging',
      'neverthrow',
      'policies',
      'services',
      'sources',
      'stream',
    ]);
  });

  it('of the customers client needs nothing of Node', async () => {
    const parts = await partsIn(`export * from './examples/customers/client.ts';`);
    expect(parts).toEqual(['neverthrow', 'services', 'zod']);
  });
});

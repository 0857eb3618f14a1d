// Runs the samples of a page of the manual in jsdom, against a real server.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { build } from 'esbuild';
import { afterAll, beforeEach, expect, onTestFinished, vi } from 'vitest';
import { listen } from '../../examples/customers/service.js';
import { ENTRIES } from '../../scripts/entries.js';
import { catchConsole } from './console.js';
import { readPages, samplesWithPaths } from './manual.js';
import { PAGE_PACKAGES, requirePackage } from './page-packages.js';
import { ROOT } from './programs.js';

/** Node has these too, but its own do not work with jsdom's elements. */
const SHADOWED = ['navigator', 'Event', 'CustomEvent', 'EventTarget', 'FormData'];

/** Gives the test file one page, which all its bundles share. */
function installDom() {
  if (globalThis.document) return;
  const { window } = new (requirePackage('jsdom').JSDOM)('', { url: 'http://localhost' });
  for (const name of Object.getOwnPropertyNames(window)) {
    if (!(name in globalThis) || SHADOWED.includes(name)) vi.stubGlobal(name, window[name]);
  }
}

const COMPILERS = {
  vue(source) {
    const { parse, compileScript } = requirePackage('vue/compiler-sfc');
    return compileScript(parse(source).descriptor, { id: 'sample', inlineTemplate: true }).content;
  },
  svelte: (source) => requirePackage('svelte/compiler').compile(source, { dev: true }).js.code,
};

/**
 * Bundles `entry`, a module that imports the samples of `pages` by the names in their first lines,
 * as an app does for development. Runs it, and gives its exports.
 */
export async function importSamples(pages, entry) {
  const folder = mkdtempSync(join(PAGE_PACKAGES, '.app-'));
  afterAll(() => rmSync(folder, { recursive: true }));
  for (const { language, code, path } of samplesWithPaths(readPages(...pages))) {
    writeFileSync(join(folder, path), COMPILERS[language]?.(code) ?? code);
  }
  const ours = ENTRIES.map(({ name, path }) => [name, join(ROOT, 'dist', `${path}.js`)]);
  const outfile = join(folder, 'bundle.mjs');
  await build({
    stdin: { contents: entry, resolveDir: folder },
    absWorkingDir: folder,
    // An alias is resolved in the working folder, so the hooks get the same React as the samples.
    alias: { ...Object.fromEntries(ours), react: 'react' },
    external: ['*/shared-pool.js', 'vitest'],
    loader: { '.vue': 'js', '.svelte': 'js' },
    conditions: ['module', 'development'],
    define: {
      __VUE_OPTIONS_API__: 'true',
      __VUE_PROD_DEVTOOLS__: 'false',
      __VUE_PROD_HYDRATION_MISMATCH_DETAILS__: 'false',
    },
    jsx: 'automatic',
    bundle: true,
    format: 'esm',
    outfile,
  });
  installDom();
  return import(outfile);
}

/**
 * Gives each test a server, which `fetch` reaches by a path. `requests` holds what it was sent, and
 * `answer` gives the status and the JSON for each, or writes the response itself. A test fails if
 * anything is logged.
 */
export function useServer() {
  const server = {};
  beforeEach(async () => {
    Object.assign(server, {
      requests: [],
      aborted: [],
      answer: () => [500],
      logged: catchConsole(),
    });
    const { url, close } = await listen(async (request, response) => {
      const line = `${request.method} ${request.url} ${await text(request)}`.trim();
      server.requests.push(line);
      response.on('close', () => response.writableEnded || server.aborted.push(line));
      const [status, body = null] = (await server.answer(line, response)) ?? [];
      if (status) response.writeHead(status).end(JSON.stringify(body));
    });
    const real = fetch;
    vi.spyOn(globalThis, 'fetch').mockImplementation((path, init) => real(url + path, init));
    onTestFinished(async () => {
      await close();
      expect(server.logged()).toEqual([]);
    });
  });
  return server;
}

export const eventually = (read) => expect.poll(read, { interval: 10, timeout: 15_000 });

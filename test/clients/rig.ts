import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { listen } from '../../examples/customers/service.js';
import { readPages, samplesWithPaths } from '../support/manual.js';
import { ROOT } from '../support/programs.js';

/** The sample of the manual that begins with the comment `// name`. */
export function sample(name, page) {
  return samplesWithPaths(readPages(page)).find(({ path }) => path === name).code;
}

/** Imports such a sample. */
export async function recipe(name, page = 'clients.md') {
  const code = sample(name, page);
  // Within the package, so that the sample finds it by name.
  const folder = mkdtempSync(join(ROOT, '.samples-'));
  try {
    writeFileSync(join(folder, name), code);
    return await import(join(folder, name));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/**
 * A loopback server for one test. `answer(request, response)` returns `[status, json, headers]`, or
 * nothing to leave the request open. `request.number` counts from 1.
 */
export async function serve(answer) {
  const requests = [];
  const { url, close } = await listen(async (incoming, response) => {
    const { url, headers } = incoming;
    const request = { url, headers, number: requests.length + 1, open: true, body: '' };
    requests.push(request);
    response.on('close', () => (request.open = false));
    request.body = await text(incoming).catch(() => '');
    const [status, json = {}, more] = (await answer(request, response)) ?? [];
    if (!status) return;
    response.writeHead(status, { 'content-type': 'application/json', ...more });
    response.end(JSON.stringify(json));
  });
  onTestFinished(close);
  return { url, requests, open: () => requests.filter(({ open }) => open).length };
}

export const PATIENTLY = { timeout: 20_000 };

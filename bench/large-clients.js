// What `deep` costs on two large clients. Neither sends a request.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { wrapService } from 'invocables';
import { elapsed } from './timing.js';

const ROOT = fileURLToPath(new URL('..', import.meta.url));

const CLIENTS = {
  OpenAI: {
    make: async () => new (await import('openai')).default({ apiKey: 'none' }),
    path: 'chat.completions.create',
    calls: ["chat.completions.create({ model: 'm', messages: [] })", "models.retrieve('m')"],
  },
  Stripe: {
    make: async () => new (await import('stripe')).default('none', { telemetry: false }),
    path: 'customers.create',
    calls: ["customers.create({ name: 'n' })", "checkout.sessions.retrieve('s')"],
  },
};

/**
 * The milliseconds to wrap a new client, with options for one path: the `first` time in a process,
 * when V8 also compiles `wrapService`, and the `second`.
 */
export async function timeToWrap(name) {
  const { make, path } = CLIENTS[name];
  return { first: wrapOnce(await make(), path), second: wrapOnce(await make(), path) };
}

function wrapOnce(client, path) {
  const begin = performance.now();
  const wrapped = wrapService(client, { deep: true, methods: { [path]: { retry: 2 } } });
  const ms = performance.now() - begin;
  assert.equal(typeof path.split('.').reduce((owner, key) => owner[key], wrapped).with, 'function');
  return ms;
}

/** The milliseconds that `tsc` needs for two wrapped calls, less those for the same plain calls. */
export async function addedToTsc(name) {
  const { path, calls } = CLIENTS[name];
  const program = (api) => `
    import { wrapService } from 'invocables';
    import type Client from '${name.toLowerCase()}';
    declare const client: Client;
    const api = ${api};
    ${calls.map((call) => `await api.${call};`).join('\n')}`;
  const wrapped = `wrapService(client, { deep: true, methods: { '${path}': { retry: 2 } } })`;
  return (await compile(program(wrapped))) - (await compile(program('client')));
}

async function compile(source) {
  // Within the package, so that the program finds it by name.
  const folder = mkdtempSync(join(ROOT, '.samples-'));
  try {
    const config = { extends: '../test/tsconfig.json', include: ['*.ts'] };
    writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify(config));
    writeFileSync(join(folder, 'program.ts'), source);
    const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
    return await elapsed(() => execFileSync(process.execPath, [tsc, '-p', folder]));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, rmSync } from 'node:fs';
import { join, relative } from 'node:path';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { freePort, startRedis } from '../../scripts/local-redis.js';
import { describeInChromium } from '../support/chromium.js';
import { newFolder } from '../support/packed.js';
import { describeWith, run } from '../support/programs.js';
import { describeApp, tool, TOOLCHAINS } from './apps.js';

const NEXT = 'next/dist/bin/next';
const env = { PATH: process.env.PATH, NEXT_TELEMETRY_DISABLED: '1', NO_COLOR: '1' };

const PHASES = [42, 'finally', 'unhandled', 'RangeError', 0];
const IN_PROCESS = { microtask: PHASES, macrotask: PHASES };

/** Builds the app, and copies the standalone output to `target`. Returns what the build printed. */
async function build(app, bundler, target) {
  const options = { cwd: app, env, timeout: 0 };
  const built = await run(process.execPath, [tool(NEXT), 'build', `--${bundler}`], options);
  cpSync(join(app, '.next/standalone'), target, { recursive: true, verbatimSymlinks: true });
  const statics = join(target, relative(TOOLCHAINS, app), '.next/static');
  cpSync(join(app, '.next/static'), statics, { recursive: true });
  rmSync(join(app, '.next'), { recursive: true });
  return built.stdout + built.stderr;
}

function describeBuild(app, bundler) {
  let target, printed, redis, server, origin;
  let log = '';

  beforeAll(async () => {
    target = newFolder();
    printed = await build(app.folder, bundler, target);
    redis = await startRedis();
    const PORT = await freePort();
    origin = `http://127.0.0.1:${PORT}`;
    server = spawn(process.execPath, ['server.js'], {
      cwd: join(target, relative(TOOLCHAINS, app.folder)),
      env: { ...env, HOSTNAME: '127.0.0.1', PORT, REDIS_URL: redis.url },
    });
    for (const stream of [server.stdout, server.stderr]) stream.on('data', (text) => (log += text));
    await vi.waitFor(() => expect(log).toContain('Ready'), 60_000);
  }, 900_000);

  afterAll(async () => {
    if (server?.kill('SIGKILL')) await once(server, 'exit');
    await redis?.stop();
    rmSync(target, { recursive: true });
  });

  async function json(path) {
    const response = await fetch(origin + path);
    expect(response.status, log).toBe(200);
    return response.json();
  }

  it('builds with no warning about the package', () => {
    expect(printed).toContain('Compiled successfully');
    expect(printed).not.toContain('Edge Runtime');
    // webpack misses an optional peer of BullMQ's, as it does in any app that imports BullMQ.
    const others = printed.replace(/.*\n.*resolve '@valkey\/valkey-glide'.*\n\n(.+\n)+/, '');
    expect(others).not.toMatch(/invocables|node_modules/);
  });

  it('runs a route on each dispatcher', async () => {
    expect(await json('/api/node')).toEqual({ ...IN_PROCESS, worker: PHASES });
  });

  it('runs in the edge runtime', async () => {
    expect(await json('/edge')).toEqual({ runtime: 'edge-runtime', ...IN_PROCESS });
  });

  it('calls and serves a queue, with nothing of the build machine', async () => {
    expect(await json('/api/queue')).toEqual([[21, 42]]);
    const found = await run('grep', ['-rl', `file://${app.folder}/node_modules`, target]).catch(
      (nothing) => nothing,
    );
    expect(found.stdout).toBe('');
  });

  it.each([
    ['', 307, '/sign-in?attempt=1'],
    ['new', 307, '/welcome'],
    ['flaky', 200, '<p>flaky</p>'],
    ['broken', 200, '<p>The account did not load.</p>'],
  ])("answers the user '%s' with %i %s, by the manual's recipe", async (user, status, text) => {
    const headers = { cookie: `user=${user}` };
    const response = await fetch(`${origin}/account`, { headers, redirect: 'manual' });
    expect(response.status).toBe(status);
    expect(response.headers.get('location') ?? (await response.text())).toContain(text);
  });

  it('catches a redirect in Main or a handler, as the manual warns', async () => {
    const response = await fetch(`${origin}/mistakes`, { redirect: 'manual' });
    expect(await response.text()).toContain('<p>3 attempts, 1 handler error</p>');
  });

  describeInChromium('in a page', (open) => {
    it('hydrates a client component that uses both hooks', { timeout: 60_000 }, async () => {
      const served = await (await fetch(`${origin}/hooks`)).text();
      expect(served).toContain('<p>running</p><button>idle</button>');
      const { page, complaints } = await open(`${origin}/hooks`);
      await page.waitForSelector('p:text-is("42")');
      await page.click('button');
      await page.waitForSelector('button:text-is("84")');
      expect(complaints).toEqual([]);
    });

    // Each of these pages shows JSON in an <output> once its button is clicked.
    it.each([
      ['/client', { ...IN_PROCESS, worker: PHASES }],
      [
        '/action',
        { success: { saved: 'tea' }, failure: { problem: 'The name is empty.' }, bare: [] },
      ],
    ])('%s gives %j', { timeout: 60_000 }, async (path, expected) => {
      const { page, complaints } = await open(origin + path);
      // A click before hydration would be lost.
      await page.waitForLoadState('networkidle');
      await page.click('button');
      expect(JSON.parse(await page.textContent('output'))).toEqual(expected);
      expect(complaints).toEqual([]);
    });
  });
}

describeApp({ page: 'servers.md', heading: 'Next', template: 'next' }, (app) => {
  describeWith(['redis-server'], 'standalone output', () => {
    describe.each(['turbopack', 'webpack'])('from %s', (bundler) => describeBuild(app, bundler));
  });
});

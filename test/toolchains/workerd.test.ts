import { createRequire } from 'node:module';
import { join } from 'node:path';
import { build } from 'esbuild';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { describeApp, TOOLCHAINS } from './apps.js';

const PRICES = { tea: 3 };
const SUCCESS = [PRICES, 'finally'];

/** Each has other ways to a later turn: timers only, a MessageChannel too, setImmediate too. */
const SETTINGS = [
  { compatibilityDate: '2025-01-01', compatibilityFlags: [] },
  { compatibilityDate: '2026-04-01', compatibilityFlags: [] },
  { compatibilityDate: '2026-04-01', compatibilityFlags: ['nodejs_compat'] },
];

/** Bundles a worker and runs it. Its shop answers once `open()` has been called. */
async function startWorker(entry, settings) {
  const { outputFiles } = await build({
    entryPoints: [entry],
    bundle: true,
    format: 'esm',
    conditions: ['workerd', 'worker', 'browser'],
    write: false,
  });
  const asked = [];
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  const { Miniflare, Response } = createRequire(join(TOOLCHAINS, 'package.json'))('miniflare');
  const miniflare = new Miniflare({
    ...settings,
    modules: [{ type: 'ESModule', path: 'worker.js', contents: outputFiles[0].text }],
    host: '127.0.0.1',
    // Otherwise miniflare downloads a sample of the `cf` object.
    cf: false,
    outboundService: () => new Response(null, { status: 403 }),
    handleRuntimeStdio: (...streams) => streams.forEach((stream) => stream.resume()),
    serviceBindings: {
      async SHOP(request) {
        asked.push(new URL(request.url).pathname);
        await opened;
        return Response.json(PRICES);
      },
    },
  });
  onTestFinished(() => miniflare.dispose());
  const origin = await miniflare.ready;
  const get = async (path) => {
    const response = await miniflare.dispatchFetch(new URL(path, origin));
    return response.ok ? response.json() : response.text();
  };
  return { get, asked, open };
}

const until = (check) => vi.waitFor(check, 15_000);
const thrice = (request) => Promise.all([request(), request(), request()]);

describeApp({ page: 'servers.md', heading: 'Cloudflare Workers', template: 'workerd' }, (app) => {
  describe.each(SETTINGS)('at $compatibilityDate with $compatibilityFlags', (settings) => {
    const start = (file) => startWorker(join(app.folder, file), settings);

    it("serves three requests at once by the manual's recipe, and ends their calls", async () => {
      const { get, asked, open } = await start('worker.js');
      const answers = thrice(() => get('/'));
      await until(() => expect(asked).toEqual(['/prices', '/prices', '/prices']));
      open();
      expect(await answers).toEqual([PRICES, PRICES, PRICES]);
      await until(() => expect(asked.slice(3)).toEqual(['/visit', '/visit', '/visit']));
    });

    it.each([
      ['/limited', [SUCCESS, SUCCESS, SUCCESS]],
      ['/shared', [SUCCESS, SUCCESS, SUCCESS]],
      ['/macrotask', [SUCCESS, SUCCESS, SUCCESS]],
      // The newer request aborts the signal of an older one, which workerd refuses.
      ['/latest', [['cancelled', 'finally'], ['cancelled', 'finally'], SUCCESS]],
    ])('lets three requests at once share the context %s', async (path, expected) => {
      const { get, asked, open } = await start('shared.js');
      const answers = [];
      for (const count of [1, 2, 3]) {
        answers.push(get(path));
        const arrived = async () => (path === '/latest' ? asked.length : get(`${path}?pending`));
        await until(async () => expect(await arrived()).toBe(count));
      }
      open();
      expect(await Promise.all(answers)).toEqual(expected);
      expect(asked).toHaveLength(path === '/shared' ? 1 : 3);
      expect(await get(`${path}?pending`)).toBe(0);
      expect(await get(path)).toEqual(SUCCESS);
    });

    it("runs a 'macrotask' on a later turn, in each request", async () => {
      const { get } = await start('shared.js');
      expect(await thrice(() => get('/macrotask?microtasks'))).toEqual([1_000, 1_000, 1_000]);
    });
  });

  describe('as the manual warns', () => {
    const start = () => startWorker(join(app.folder, 'shared.js'), SETTINGS[1]);

    it('ends a request that only waits for another', async () => {
      const { get, asked, open } = await start();
      const first = get('/unbounded');
      await until(() => expect(asked).toHaveLength(1));
      expect(await get('/unbounded')).toContain('hung');
      open();
      expect(await first).toEqual(SUCCESS);
    });

    it('lets requests share a rate limit, if they have a totalTimeout', async () => {
      const { get, open } = await start();
      open();
      expect(await thrice(() => get('/rate'))).toEqual([SUCCESS, SUCCESS, SUCCESS]);
    });

    it('drops the calls of a request that has ended, which keep their slots', async () => {
      const { get, open } = await start();
      await get('/abandoned?leave');
      expect(await get('/abandoned')).toEqual(['timeout', 'finally']);
      open();
      expect(await get('/abandoned')).toEqual(['timeout', 'finally']);
      expect(await get('/abandoned?pending')).toBe(1);
    });
  });
});

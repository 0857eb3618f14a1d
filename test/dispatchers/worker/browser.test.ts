import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { preview } from 'vite';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { describeInChromium } from '../../support/chromium.js';
import { installApp, pack } from '../../support/packed.js';
import { ROOT, run } from '../../support/programs.js';

const PAGE = fileURLToPath(new URL('page', import.meta.url));
const ISOLATED = {
  'Cross-Origin-Opener-Policy': 'same-origin',
  'Cross-Origin-Embedder-Policy': 'require-corp',
};

describeInChromium('a Vite production build of the packed package', (open) => {
  let folder, root;
  beforeAll(async () => {
    const packed = await pack();
    folder = packed.folder;
    root = await installApp(join(folder, 'app'), PAGE, packed.tarball);
    const env = { ...process.env, NODE_ENV: 'production' };
    const vite = join(ROOT, 'node_modules/vite/bin/vite.js');
    const { stderr } = await run(process.execPath, [vite, 'build'], { cwd: root, env });
    expect(stderr).not.toMatch(/externalized|warning/i);
  });
  afterAll(() => rmSync(folder, { recursive: true }));

  async function serve(headers) {
    const options = { host: '127.0.0.1', port: 0, headers };
    const server = await preview({ root, appType: 'mpa', logLevel: 'silent', preview: options });
    onTestFinished(() => server.close());
    const { page, complaints } = await open(server.resolvedUrls.local[0]);
    const play = (name) => page.evaluate((scenario) => window.scenarios[scenario](), name);
    return { page, complaints, play };
  }

  const NAMED = {
    where: 'undefined',
    error: [true, 'E_REFUSED', 'not today', true],
    declined: { reason: 'declined' },
    progress: ['counted', [1, 2, 3]],
    moved: [[255, 200], 0],
  };

  describe.each([
    ['with', ISOLATED],
    ['without', {}],
  ])('%s cross-origin isolation', (_, headers) => {
    it('runs inline functions and named tasks', async () => {
      const { page, complaints, play } = await serve(headers);
      expect(await page.evaluate(() => crossOriginIsolated)).toBe(headers === ISOLATED);
      expect(await play('inline')).toEqual([120, 'undefined', 'not-self-contained']);
      expect(await play('named')).toEqual(NAMED);
      expect(await play('macrotasks')).toEqual(['microtask', 'macrotask']);
      expect(complaints).toEqual([]);
    });

    it('fails only the calls that a fault concerns', async () => {
      const { complaints, play } = await serve(headers);
      expect(await play('faults')).toEqual({
        codes: ['cancelled', 'not-cloneable', 'worker-crashed', 'worker-crashed'],
        wrong: [],
      });
      expect(complaints).toEqual([]);
    });
  });

  it('sends tasks ahead when isolated', async () => {
    const { play } = await serve(ISOLATED);
    await expect.poll(() => play('sentAhead'), { timeout: 20_000 }).toBe(20);
  });

  it('says why a worker did not start', async () => {
    const { play } = await serve({});
    expect(await play('start')).toEqual([
      expect.stringMatching(/^worker-start: .*bad config/),
      expect.stringMatching(/^worker-start: .*missing/),
    ]);
  });

  it("runs named tasks under script-src 'self', where inline ones cannot start", async () => {
    const { play } = await serve({ 'Content-Security-Policy': "script-src 'self'" });
    expect(await play('named')).toEqual(NAMED);
    expect(await play('inline')).toEqual(Array(3).fill('worker-start'));
  });
});

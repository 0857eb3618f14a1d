import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { preview } from 'vite';
import { afterAll, beforeAll, describe, expect, inject, it, onTestFinished } from 'vitest';
import { describeInChromium } from '../../../support/chromium.js';
import { describeInFirefox } from '../../../support/firefox.js';
import { installApp, newFolder } from '../../../support/packed.js';
import { ROOT } from '../../../support/programs.js';
import { BUNDLERS } from '../bundlers.js';
import { recipe } from '../pools.js';

const PAGE = fileURLToPath(new URL('../page', import.meta.url));
const ISOLATED = {
  'Cross-Origin-Opener-Policy': 'same-origin',
  'Cross-Origin-Embedder-Policy': 'require-corp',
};

let folder, installed;
const sites = {};
afterAll(() => folder && rmSync(folder, { recursive: true }));

function install() {
  folder = newFolder();
  return installApp(join(folder, 'app'), PAGE, inject('tarball'));
}

/** Builds the packed package into a site, once for both browsers. */
async function build(bundler) {
  const root = await (installed ??= install());
  const out = join(root, bundler);
  await BUNDLERS[bundler](root, out);
  writeFileSync(join(out, 'prices.json'), '{ "tea": 3 }');
  return out;
}

const BROWSERS = { Chromium: describeInChromium, Firefox: describeInFirefox };

for (const [browser, describeIn] of Object.entries(BROWSERS)) {
  describeIn(`the pool in ${browser}`, (open) => {
    describe.each(Object.keys(BUNDLERS))('built by %s', { timeout: 60_000 }, (bundler) =>
      describeSite(bundler, open),
    );
  });
}

function describeSite(bundler, open) {
  let outDir;
  beforeAll(async () => void (outDir = await (sites[bundler] ??= build(bundler))));

  async function serve(headers) {
    const server = await preview({
      root: outDir,
      build: { outDir },
      appType: 'mpa',
      logLevel: 'silent',
      preview: { host: '127.0.0.1', port: 0, headers },
    });
    onTestFinished(() => server.close());
    const { page, complaints } = await open(server.resolvedUrls.local[0]);
    const play = (...given) =>
      page.evaluate(([name, input]) => window.scenarios[name](input), given);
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

    it('reads streams, in the page and from a thread', async () => {
      const { complaints, play } = await serve(headers);
      const ends = ['100 cut', '20 ended', '1 timeout', '7 ended'];
      expect([await play('streams'), complaints]).toEqual([[ends, ends], []]);
    });

    it("keeps each call's values its own", async () => {
      const { complaints, play } = await serve(headers);
      expect(await play('values')).toEqual({
        popped: [2],
        sizes: [8, 4, 4],
        twice: [4, 'not-cloneable'],
        action: true,
        url: 'not-cloneable',
      });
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
      expect.stringMatching(/^worker-start: .*no licence/),
      'served',
    ]);
    expect(await play('ready')).toEqual([3, 'worker-start']);
    expect(await play('relativePath')).toBe('/absent.js');
  });

  it("runs onClose, and starts no minThreads within a pool's thread", async () => {
    const { complaints, play } = await serve({});
    expect(await play('closing')).toEqual([0, 'not flushed', 'not flushed']);
    expect(complaints).toEqual([]);
  });

  if (bundler === 'webpack') {
    it('gives the cause when a top-level await rejects', async () => {
      const { play } = await serve({});
      expect(await play('topLevelAwait')).toEqual([
        expect.stringMatching(/^worker-start: .*no database/),
        expect.stringMatching(/^worker-start: .*no model/),
      ]);
    });
  }

  it("blames no inline function for its import, and fetches by the manual's recipe", async () => {
    const { play } = await serve({});
    expect(await play('faultyImport')).toBe('ReferenceError');
    const code = recipe('location.href').replace(/^import .*/m, '');
    expect(await play('fetchInline', code)).toEqual(['TypeError', { tea: 3 }]);
  });

  it("works under sinon's fake timers, and after them", async () => {
    const { page, play } = await serve(ISOLATED);
    const sinon = readFileSync(join(ROOT, 'node_modules/sinon/pkg/sinon.js'), 'utf8');
    await page.evaluate(`${sinon};\nwindow.clock = sinon.useFakeTimers(); 0`);
    expect(await play('housekeeping')).toEqual(['cancelled', 3, 500]);
    await page.evaluate('void clock.restore()');
    expect(await play('housekeeping')).toEqual(['cancelled', 3, 500]);
  });

  it("runs named tasks under script-src 'self', where inline ones cannot start", async () => {
    const { play } = await serve({ 'Content-Security-Policy': "script-src 'self'" });
    expect(await play('named')).toEqual(NAMED);
    expect(await play('inline')).toEqual(Array(3).fill('worker-start'));
  });
}

// Whether the time line's memory stays flat, in Chromium.
import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { chromium } from 'playwright-core';

const [FEW, MANY] = [10_000, 100_000];
const MOST_GROWTH = 100_000;

const executablePath = process.env.PATH.split(delimiter)
  .flatMap((folder) => ['chromium', 'google-chrome'].map((name) => join(folder, name)))
  .find(existsSync);

export const skip = !executablePath && 'Chromium is not installed';
export const rounds = 1;

// Half of the calls are children, and the page draws after each thousand.
const PAGE = `
  import { AsyncContext, AsyncFunction } from 'invocables';
  import { timeline } from 'invocables/devtools';
  const context = new AsyncContext({ hooks: timeline(document.body) });
  const main = (parent) => AsyncFunction.start({ main: () => 1, context, parent });
  window.makeCalls = async (count) => {
    for (let made = 2; made <= count; made += 2) {
      await AsyncFunction.start({ main, context });
      if (made % 1000 === 0) await new Promise(requestAnimationFrame);
    }
  };`;

async function memory() {
  const { outputFiles } = await build({
    stdin: { contents: PAGE, resolveDir: fileURLToPath(new URL('../..', import.meta.url)) },
    external: ['*/shared-pool.js'],
    bundle: true,
    write: false,
  });
  const browser = await chromium.launch({
    executablePath,
    args: ['--disable-gpu', '--disable-quic'],
  });
  try {
    const page = await browser.newPage();
    await page.addScriptTag({ content: outputFiles[0].text });
    const devtools = await page.context().newCDPSession(page);
    const after = async (count) => {
      await page.evaluate((count) => window.makeCalls(count), count);
      assert.equal(
        await page.evaluate(() => document.body.shadowRoot.querySelectorAll('li').length),
        200,
      );
      // The page's nodes are freed a collection later than the objects that held them.
      for (let pass = 0; pass < 3; pass++) await devtools.send('HeapProfiler.collectGarbage');
      const { usedSize } = await devtools.send('Runtime.getHeapUsage');
      return [usedSize, (await devtools.send('Memory.getDOMCounters')).nodes];
    };
    const [fewBytes, fewNodes] = await after(FEW);
    const [manyBytes, manyNodes] = await after(MANY - FEW);
    return { fewBytes, fewNodes, manyBytes, manyNodes };
  } finally {
    await browser.close();
  }
}

export const contestants = { memory };

export function report({ memory: { fewBytes, fewNodes, manyBytes, manyNodes } }) {
  const kB = (bytes) => `${Math.round(bytes / 1000).toLocaleString('en')} kB`;
  return [
    [
      "the page's heap after 10,000 calls, then 100,000",
      `${kB(fewBytes)}, then ${kB(manyBytes)}`,
      `at most ${kB(MOST_GROWTH)} more`,
      manyBytes - fewBytes <= MOST_GROWTH,
    ],
    ['its DOM nodes', `${fewNodes}, then ${manyNodes}`, 'no more', manyNodes <= fewNodes],
  ];
}

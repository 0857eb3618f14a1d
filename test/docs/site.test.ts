// The site of `npm run docs`, as a reader sees it.
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { preview } from 'vite';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { describeInChromium } from '../support/chromium.js';
import { newFolder } from '../support/packed.js';
import { ROOT, run } from '../support/programs.js';

const WIDE = { width: 1400, height: 1000 };
const NARROW = { width: 380, height: 800 };

/** Runs in the page, and says what is wrong with it. */
function faultsOfPage() {
  const content = document.querySelector('.col-content');
  const all = (selector) => [...content.querySelectorAll(selector)];
  const height = (element) => element.getBoundingClientRect().height;
  const faults = [];
  if (all('h1').length !== 1) faults.push(`it has ${all('h1').length} titles`);
  // The icon that links to a heading may stand in the margin.
  if (content.scrollWidth > content.clientWidth + 24) faults.push('it is wider than its column');

  // Code has wrapped if it shrinks when it is forbidden to.
  const codes = all('pre, .tsd-signature, :not(pre) > code');
  const heights = codes.map(height);
  for (const code of codes) code.style.whiteSpace = 'pre';
  const wrapped = codes.filter((code, index) => heights[index] > height(code) + 1);
  faults.push(...wrapped.map(({ textContent }) => `this wraps: ${textContent.slice(0, 40)}`));

  // TypeDoc breaks a long signature itself, and can do so after the first member of a union.
  const opensUnion = (line) => /[:(<,]$/.test(line);
  const isWholeMember = (line) => line.startsWith('|') && !/\{[^}]*$/.test(line);
  for (const { innerText } of all('.tsd-signature')) {
    const lines = innerText.split('\n').map((line) => line.trim());
    const beforeBars = lines.filter((_, index) => lines[index + 1]?.startsWith('|'));
    const cut = beforeBars.filter((line) => !opensUnion(line) && !isWholeMember(line));
    faults.push(...cut.map((line) => `a union is cut after: ${line}`));
  }

  for (const member of all('.tsd-member')) {
    const words = member.querySelector(
      ':scope > .tsd-comment p, .tsd-description > .tsd-comment p',
    );
    if (!words) faults.push(`${member.querySelector('h3').textContent} has no description`);
  }
  // The language's own types, such as `string`, begin with a small letter.
  for (const { textContent } of all('span.tsd-signature-type:not(.tsd-kind-type-parameter)')) {
    if (/^[A-Z(]/.test(textContent)) faults.push(`${textContent} has no link`);
  }
  return faults;
}

describeInChromium('the site', (open) => {
  let site, pages, server;
  const urlOf = (path) => new URL(path, server.resolvedUrls.local[0]).href;

  beforeAll(async () => {
    site = newFolder();
    const typedoc = join(ROOT, 'node_modules/typedoc/bin/typedoc');
    await run(process.execPath, [typedoc, '--out', site], { cwd: ROOT, timeout: 0 });
    pages = readdirSync(site, { recursive: true }).filter((path) => path.endsWith('.html'));
    server = await preview({
      configFile: false,
      logLevel: 'silent',
      appType: 'mpa',
      build: { outDir: site },
      preview: { host: '127.0.0.1', port: 0 },
    });
  });
  afterAll(async () => {
    await server?.close();
    rmSync(site, { recursive: true });
  });

  it.each([WIDE, NARROW])(
    'fits every page into $width pixels, with one title, whole lines of code, descriptions and linked types',
    { timeout: 180_000 },
    async (viewport) => {
      const { page } = await open(urlOf('index.html'), { viewport });
      const faults = [];
      for (const path of pages) {
        await page.goto(urlOf(path));
        await page.waitForSelector('.col-content');
        faults.push(...(await page.evaluate(faultsOfPage)).map((fault) => `${path}: ${fault}`));
      }
      expect(pages.length).toBeGreaterThan(100);
      expect(faults).toEqual([]);
    },
  );

  it("opens with the README's groups and pages in view, and remembers a group that is closed", async () => {
    const readme = readFileSync(join(ROOT, 'README.md'), 'utf8').split('## Manual')[1];
    const listed = [...readme.matchAll(/^### (.+)|^- \[(.+?)\]/gm)].map(([, a, b]) => a ?? b);
    const { page } = await open(urlOf('index.html'), { viewport: WIDE });
    const shown = async () => (await page.innerText('#tsd-nav-container')).split(/\n+/);

    await expect.poll(async () => (await shown()).slice(-listed.length)).toEqual(listed);
    expect(await shown()).toContain('invocables/react');

    await page.click('#tsd-nav-container >> text=Run Main elsewhere');
    await page.waitForFunction(() => Object.values(localStorage).includes('false'));
    await page.reload();
    await expect.poll(shown).toContain('Getting started');
    expect(await shown()).not.toContain('Jobs for later');
  });

  it("leads each function's page with its purpose, its page of the manual and an example", async () => {
    const { page } = await open(urlOf('index.html'));
    const functions = pages.filter((path) => path.startsWith('functions'));
    expect(functions.length).toBeGreaterThan(20);
    for (const path of functions) {
      await page.goto(urlOf(path));
      const manual = page.locator('p:has-text("In the manual") > a');
      const { status } = await fetch(await manual.evaluate(({ href }) => href));
      expect(status, path).toBe(200);
      const text = await page.innerText('.col-content');
      expect(text, path).toMatch(/Function \S+\s+\w.*In the manual.*Example.*\nReturns /s);
      expect(text, path).not.toMatch(/NoInfer|this: void/);
    }
  });
});

import { launch } from 'puppeteer-core';
import { afterAll, beforeAll, onTestFinished } from 'vitest';
import { describeWith } from './programs.js';

/**
 * A suite in real Firefox, like `describeInChromium`. It gets `open(url)`. Puppeteer drives it, since
 * Playwright needs a patched build of its own.
 */
export function describeInFirefox(title, suite) {
  describeWith(['firefox-esr', 'firefox'], title, (executablePath) => {
    let browser;
    beforeAll(async () => {
      browser = await launch({ browser: 'firefox', executablePath, timeout: 120_000 });
    });
    afterAll(() => browser?.close());

    suite(async (url) => {
      const page = await browser.newPage();
      onTestFinished(() => page.close());
      /** Everything that the page logged as a warning or an error, or threw. */
      const complaints = [];
      page.on('pageerror', (error) => complaints.push(error.message));
      page.on('console', (message) => {
        if (['warn', 'error'].includes(message.type())) complaints.push(message.text());
      });
      await page.goto(url);
      return { page, complaints };
    });
  });
}

import { chromium } from 'playwright-core';
import { afterAll, beforeAll, onTestFinished } from 'vitest';
import { describeWith } from './programs.js';

/** A suite in real Chromium. It gets `open(url, options)`, for a page that closes with its test. */
export function describeInChromium(title, suite) {
  describeWith(['chromium', 'chromium-browser', 'google-chrome'], title, (executablePath) => {
    let browser;
    beforeAll(async () => {
      browser = await chromium.launch({
        executablePath,
        args: ['--disable-gpu', '--disable-quic'],
      });
    });
    afterAll(() => browser?.close());

    suite(async (url, options = {}) => {
      const page = await browser.newPage(options);
      onTestFinished(() => page.close());
      /** Everything that the page logged as a warning or an error, or threw. */
      const complaints = [];
      page.on('pageerror', (error) => complaints.push(error.message));
      page.on('console', (message) => {
        if (['warning', 'error'].includes(message.type())) complaints.push(message.text());
      });
      await page.goto(url);
      return { page, complaints };
    });
  });
}

import { preview } from 'vite';
import { afterAll, beforeAll, expect, it, vi } from 'vitest';
import { describeInChromium } from '../support/chromium.js';
import { run } from '../support/programs.js';
import { describeApp, tool } from './apps.js';

const until = (check) => vi.waitFor(check, 15_000);

describeApp({ page: 'store.md', heading: 'Vue without a store', template: 'vue' }, (app) => {
  describeInChromium('in a page', (open) => {
    let server;
    /** Each search that the page has sent. None is answered until a test does so. */
    const searches = new Map();

    beforeAll(async () => {
      // As a development build, in which Vue warns of what it dislikes.
      const options = { cwd: app.folder, env: { NODE_ENV: 'development' }, timeout: 0 };
      await run(process.execPath, [tool('vite/bin/vite.js'), 'build'], options);
      const hold = (request, response) => void searches.set(request.url.split('=')[1], response);
      const configurePreviewServer = ({ middlewares }) => void middlewares.use('/search', hold);
      server = await preview({
        root: app.folder,
        configFile: false,
        logLevel: 'silent',
        preview: { host: '127.0.0.1', port: 0 },
        plugins: [{ name: 'search', configurePreviewServer }],
      });
    });
    afterAll(() => server?.close());

    it("shows the latest search by the manual's recipe, and cancels the others", async () => {
      const { page, complaints } = await open(server.resolvedUrls.local[0]);
      const type = async (text) => {
        await page.fill('input', text);
        await until(() => expect(searches.has(text)).toBe(true));
        return searches.get(text);
      };
      const shown = (text) => until(async () => expect(await page.innerText('#app')).toBe(text));

      const [older, newer] = [await type('t'), await type('te')];
      await until(() => expect(older.destroyed).toBe(true));
      await shown('Searching…');
      newer.end('["tea","teapot"]');
      await shown('tea, teapot');

      (await type('x')).end('no JSON');
      await shown('The search failed.');

      const last = await type('y');
      await page.evaluate('app.unmount()');
      await until(() => expect(last.destroyed).toBe(true));
      expect(complaints).toEqual([]);
    });

    it('can keep calls, contexts, pools, invocables, services and results in its state', async () => {
      const { page, complaints } = await open(server.resolvedUrls.local[0]);
      expect(await page.evaluate('useState()')).toEqual({
        pending: 1,
        value: 42,
        status: 'succeeded',
        greeting: 'Hello, tea',
        proxy: 'not-cloneable',
        raw: '2',
      });
      expect(complaints).toEqual([]);
    });
  });
});

import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { AsyncContext, defineCall, InvocableError, wrapService } from 'invocables';
import { err } from 'neverthrow';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { recipe, sample } from '../clients/rig.js';
import { ROOT, run } from '../support/programs.js';

const retry = { retries: 2, delay: 0 };

describe('three nested calls that meet a "not found"', async () => {
  const { NotFound, wrapCatalogue } = await recipe('catalogue.ts', 'retry.md');

  async function requestsIn(context, wrap, error) {
    const get = vi.fn().mockRejectedValue(error);
    const client = wrap({ get }, context);
    const service = defineCall({ main: () => client.get(7), context });
    expect((await defineCall({ main: () => service(), context })()).error).toBe(error);
    return get.mock.calls.length;
  }

  it("make 27 requests under a context's retry, as the manual warns", async () => {
    const wrap = (client, context) => wrapService(client, { context });
    expect(await requestsIn(new AsyncContext({ retry }), wrap, new NotFound())).toBe(27);
  });

  it('make one with the recipe, and three for another failure', async () => {
    expect(await requestsIn(new AsyncContext(), wrapCatalogue, new NotFound())).toBe(1);
    expect(await requestsIn(new AsyncContext(), wrapCatalogue, new Error('busy'))).toBe(3);
  });
});

it("the recipe for a typed error tells it from the library's", async () => {
  const { explain } = await recipe('explain.ts', 'errors.md');
  const missing = await defineCall({ main: () => err({ type: 'not-found', id: 7 }) })();
  const late = await defineCall({ main: () => new Promise(() => {}), timeout: 1 })();
  expect([missing.error, late.error].map(explain)).toEqual([
    'There is no order 7.',
    'Something went wrong.',
  ]);
});

describe('the recipe that maps errors', async () => {
  const { explained, OfflineError } = await recipe('offline.ts', 'interceptors.md');
  afterEach(() => void vi.unstubAllGlobals());

  it.each([
    [new TypeError('fetch failed'), OfflineError, 3],
    [new InvocableError('not-cloneable', 'A function cannot be sent.'), InvocableError, 1],
  ])('on %s', async (error, Expected, attempts) => {
    vi.stubGlobal('navigator', { onLine: false });
    const context = new AsyncContext({ interceptors: [explained], retry });
    const main = vi.fn().mockRejectedValue(error);
    expect((await defineCall({ main, context })()).error).toBeInstanceOf(Expected);
    expect(main).toHaveBeenCalledTimes(attempts);
  });
});

describe('testing code that uses a wrapped service', () => {
  it("passes with the manual's fake", async () => {
    const folder = mkdtempSync(join(ROOT, '.samples-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    for (const name of ['prices.ts', 'prices.test.ts']) {
      writeFileSync(join(folder, name), sample(name, 'testing.md'));
    }
    writeFileSync(join(folder, 'vitest.config.js'), 'export default {};');
    const vitest = join(ROOT, 'node_modules/vitest/vitest.mjs');
    const { stdout } = await run(process.execPath, [vitest, 'run', '--reporter=json'], {
      cwd: folder,
    });
    expect(JSON.parse(stdout)).toMatchObject({ numTotalTests: 1, numPassedTests: 1 });
  });
});

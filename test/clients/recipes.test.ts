import { AsyncContext, defineCall, wrapService } from 'invocables';
import { describe, expect, it, vi } from 'vitest';
import { errorOf } from '../support/recorder.js';
import { nextTurn } from '../support/time.js';
import { PATIENTLY, recipe, serve } from './rig.js';

const { getText } = await recipe('retry-after.ts', 'retry.md');
const { defineRemove } = await recipe('remove.ts', 'services.md');
const { wrapSession } = await recipe('session.ts', 'interceptors.md');

describe('the recipe for Retry-After', () => {
  const inSeconds = (seconds) => new Date(Date.now() + 1_000 * seconds).toUTCString();

  it.each([
    ['seconds', () => '45', 45_000, 45_000],
    ['zero', () => '0', 0, 0],
    ['a date', () => inSeconds(45), 20_000, 45_000],
    ['a date that has passed', () => inSeconds(-45), 0, 0],
    ['nonsense', () => 'soon', 1_000, 1_000],
    ['nothing', () => '', 1_000, 1_000],
  ])('obeys %s', async (_, header, least, most) => {
    const server = await serve(() => [429, {}, { 'Retry-After': header() }]);
    const onRetry = vi.fn(() => void operation.cancel());
    const operation = getText.with({ context: new AsyncContext({ hooks: { onRetry } }) })(
      server.url,
    );
    await operation;
    const [[, , delay]] = onRetry.mock.calls;
    expect(delay).toBeGreaterThanOrEqual(least);
    expect(delay).toBeLessThanOrEqual(most);
  });

  it('retries only a busy server', async () => {
    const server = await serve(({ number }) => [number < 3 ? 503 : 404, {}, { 'Retry-After': 0 }]);
    expect((await errorOf(getText(server.url))).status).toBe(404);
    expect(server.requests).toHaveLength(3);
  });
});

describe('the recipe for a token refresh', () => {
  /** Two calls that hold both slots of their context, and whose token has expired. */
  async function callTwice(refreshStatus) {
    const server = await serve(async ({ url, headers }) => {
      if (url !== '/token') return [headers.authorization === 'new' ? 200 : 401, url];
      await expect.poll(() => refused, PATIENTLY).toBe(2);
      return [refreshStatus, 'new'];
    });
    let [authorization, refused] = ['old', 0];
    const get = async (path) => {
      const response = await fetch(server.url + path, { headers: { authorization } });
      const { ok, status } = response;
      const body = await response.json();
      if (ok) return body;
      refused++;
      throw Object.assign(new Error(path), { status });
    };
    const refresh = async () => void (authorization = await get('/token'));
    const api = wrapSession({ get, refresh }, new AsyncContext({ concurrency: 2 }));
    const results = await Promise.all([api.get('/a'), api.get('/b')]);
    expect(server.requests.filter(({ url }) => url === '/token')).toHaveLength(1);
    return results;
  }

  it('refreshes once, though no slot is free', async () => {
    expect(await callTwice(200)).toMatchObject([{ value: '/a' }, { value: '/b' }]);
  });

  it('fails the calls if the refresh is refused too', async () => {
    const refusal = { error: { message: '/token', status: 401 } };
    expect(await callTwice(401)).toMatchObject([refusal, refusal]);
  });
});

describe('a query builder', () => {
  function newRepository() {
    const rows = new Set([1, 2]);
    const query = (match?) => ({
      where: query,
      then: (resolve) => resolve(match ? rows.delete(match.id) : rows.clear()),
    });
    return { rows, remove: () => query() };
  }

  it('runs bare if it is wrapped, as the manual warns', async () => {
    const repo = newRepository();
    expect(() => wrapService(repo).remove().where({ id: 1 })).toThrow(TypeError);
    await nextTurn();
    expect([...repo.rows]).toEqual([]);
  });

  it('runs whole inside Main', async () => {
    const repo = newRepository();
    await defineRemove(repo)(1).orThrow();
    expect([...repo.rows]).toEqual([2]);
  });
});

describe("a response's body", () => {
  const endless = (_, response) => void response.write('part');

  it('is beyond the call if Main returns the Response, as the manual warns', async () => {
    const server = await serve(endless);
    const get = defineCall({
      main: (url, { signal }) => fetch(url, { signal }),
      key: (url) => url,
      overlap: 'share',
    });
    const calls = [get(server.url), get(server.url)];
    const [first, second] = await Promise.all(calls.map((call) => call.orThrow()));
    expect([second === first, calls[0].cancel(), server.open()]).toEqual([true, false, 1]);
    await first.body.cancel();
  });

  it('is under the time limit if Main reads it', async () => {
    const server = await serve(endless);
    expect((await errorOf(getText.with({ timeout: 500 })(server.url))).code).toBe('timeout');
    await expect.poll(server.open, PATIENTLY).toBe(0);
  });
});

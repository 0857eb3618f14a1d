import { readFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import axios from 'axios';
import { wrapService } from 'invocables';
import { describe, expect, it } from 'vitest';
import { errorOf } from '../support/recorder.js';
import { PATIENTLY, recipe, serve } from './rig.js';

const { wrapShop } = await recipe('shop.ts');
const { wrapUploads } = await recipe('upload.ts', 'retry.md');
const { flush } = await recipe('flush.ts', 'services.md');

const clientOf = ({ url }) => axios.create({ baseURL: url, proxy: false });
const busyOnce = ({ number }) => [number === 1 ? 503 : 200];

describe('axios', () => {
  it('closes each request that times out', async () => {
    const server = await serve(() => {});
    const error = await errorOf(wrapShop(clientOf(server)).get.with({ timeout: 500 })('/'));
    expect(error.code).toBe('timeout');
    expect(server.requests.length).toBeGreaterThan(0);
    await expect.poll(server.open, PATIENTLY).toBe(0);
  });

  it("sends one idempotency key with each attempt, beside the caller's headers", async () => {
    const server = await serve(busyOnce);
    const config = { headers: { 'X-Tenant': 't' } };
    const operation = wrapShop(clientOf(server)).post('/orders', { sku: 1 }, config);
    expect(await operation.orThrow()).toEqual({ status: 200, data: {} });
    const sent = {
      body: '{"sku":1}',
      headers: { 'idempotency-key': operation.id, 'x-tenant': 't' },
    };
    expect(server.requests).toMatchObject([sent, sent]);
    expect(config).toEqual({ headers: { 'X-Tenant': 't' } });
  });

  it('stays callable with deep', async () => {
    const server = await serve(({ url }) => [200, url]);
    const http = wrapService(clientOf(server), { deep: true, name: 'shop' });
    const calls = [http({ url: '/a' }), http.with({ retry: 1 })('/b'), http.get('/c')];
    expect(calls.map(({ name }) => name)).toEqual(['shop', 'shop', 'shop.get']);
    const responses = await Promise.all(calls.map((call) => call.orThrow()));
    expect(responses.map(({ data }) => data)).toEqual(['/a', '/b', '/c']);
  });

  it.each([
    ['as an argument', (http) => http.put('/', Readable.from(['body']))],
    [
      'as a field',
      (http) => http.request({ method: 'put', url: '/', data: Readable.from('body') }),
    ],
    ['in form-data', (http) => http.put('/', axios.toFormData({ file: 'body' }))],
  ])('does not upload a used stream, passed %s', async (_, upload) => {
    const server = await serve(busyOnce);
    const error = await errorOf(upload(wrapService(clientOf(server), { retry: 2 })));
    expect(error.status).toBe(503);
    expect(server.requests).toMatchObject([{ body: expect.stringContaining('body') }]);
  });

  it('retries an upload with a fresh stream', async () => {
    const [server, path] = [await serve(busyOnce), fileURLToPath(import.meta.url)];
    await wrapUploads(clientOf(server)).put('/', path).orThrow();
    const body = readFileSync(path, 'utf8');
    expect(server.requests).toMatchObject([{ body }, { body }]);
  });

  it('reads its arguments later, so a batch must be given up', async () => {
    const server = await serve(() => [200]);
    const { post } = wrapShop(clientOf(server));
    for (const send of [(batch) => post('/events', batch), (batch) => flush(post, batch)]) {
      const batch = ['a'];
      const operation = send(batch);
      batch.length = 0;
      await operation.orThrow();
    }
    expect(server.requests.map(({ body }) => body)).toEqual(['[]', '["a"]']);
  });
});

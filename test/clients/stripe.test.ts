import Stripe from 'stripe';
import { describe, expect, it } from 'vitest';
import { errorOf } from '../support/recorder.js';
import { recipe, serve } from './rig.js';

const { wrapBilling, defineAllCustomers } = await recipe('billing.ts');

function clientOf({ url }) {
  const { hostname: host, port } = new URL(url);
  const options = { host, port, protocol: 'http', telemetry: false, maxNetworkRetries: 0 } as const;
  return new Stripe('sk_test_local', options);
}

function twoPages({ url }) {
  const isLast = url.includes('starting_after=c1');
  return [200, { object: 'list', has_more: !isLast, data: [{ id: isLast ? 'c2' : 'c1' }] }];
}

describe('Stripe', () => {
  it('retries a write under one idempotency key', async () => {
    const server = await serve(({ number }) =>
      number === 1 ? [500, { error: { type: 'api_error' } }] : [200, { id: 'c1' }],
    );
    const operation = wrapBilling(clientOf(server)).customers.create({ name: 'Alder' });
    expect([operation.name, (await operation.orThrow()).id]).toEqual([
      'stripe.customers.create',
      'c1',
    ]);
    const sent = { body: 'name=Alder', headers: { 'idempotency-key': operation.id } };
    expect(server.requests).toMatchObject([sent, sent]);
  });

  it('has nested namespaces, and fails with its own errors', async () => {
    const server = await serve(() => [404, { error: { type: 'invalid_request_error' } }]);
    const error = await errorOf(wrapBilling(clientOf(server)).checkout.sessions.retrieve('s1'));
    expect(error).toBeInstanceOf(Stripe.errors.StripeInvalidRequestError);
    expect(server.requests).toMatchObject([{ url: '/v1/checkout/sessions/s1' }]);
  });

  it('gives one page from a wrapped list, and all of them inside Main', async () => {
    const stripe = clientOf(await serve(twoPages));
    const page = wrapBilling(stripe).customers.list();
    await expect(async () => {
      for await (const customer of page) expect.unreachable(customer);
    }).rejects.toThrow(/An Operation is one result/);
    expect((await page.orThrow()).data).toEqual([{ id: 'c1' }]);
    expect(await defineAllCustomers(stripe)().orThrow()).toEqual([{ id: 'c1' }, { id: 'c2' }]);
  });
});

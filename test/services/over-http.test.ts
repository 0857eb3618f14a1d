import { CircuitState, ConsecutiveBreaker, circuitBreaker, handleType } from 'cockatiel';
import { AsyncContext, policyInterceptor, wrapService } from 'invocables';
import { err } from 'neverthrow';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { createCustomersClient } from '../../examples/customers/client.js';
import { createCustomersApi, listen } from '../../examples/customers/service.js';
import { errorOf, recorder } from '../support/recorder.js';
import { gate } from '../support/time.js';

/** Serves the customers behind `guard`, which may answer first with a status. Counts requests. */
async function serve(guard = () => {}, api = createCustomersApi()) {
  const seen = { requests: 0 };
  const service = await listen(async (request, response) => {
    seen.requests++;
    const status = await guard(request, response);
    if (status) response.writeHead(status).end();
    else api(request, response);
  });
  onTestFinished(service.close);
  return Object.assign(seen, { url: service.url });
}

describe('the customers client', () => {
  it('lists, reads, removes and restores', async () => {
    const client = createCustomersClient((await serve()).url);
    const ids = async () => (await client.list().orThrow()).map(({ id }) => id);
    expect(await client.salesVolume(2).orThrow()).toBe(312_750);
    await client.remove(2).orThrow();
    expect(await ids()).toEqual([1, 3, 4, 5]);
    await client.removeAll().orThrow();
    expect(await ids()).toEqual([]);
    await client.restore().orThrow();
    expect(await ids()).toHaveLength(5);
  });

  it('gives OnError the JSON body of a 404 as a typed Err', async () => {
    const { handlers, phases, seen } = recorder();
    await createCustomersClient((await serve()).url).remove.with(handlers)(99);
    expect(phases).toEqual(['onError', 'onFinally']);
    expect(seen.error).toStrictEqual({
      status: 404,
      code: 'not-found',
      message: 'There is no customer 99.',
    });
  });

  it('sends no bad input, and asks only once for a malformed response', async () => {
    const service = await serve(undefined, createCustomersApi([{ id: 1, name: 'A', city: 'B' }]));
    const client = createCustomersClient(service.url, new AsyncContext({ retry: 3 }));
    expect((await errorOf(client.remove('1/../..'))).code).toBe('invalid-input');
    expect(await errorOf(client.list())).toMatchObject({
      code: 'invalid-output',
      issues: [{ path: [0, 'since'] }],
    });
    expect(service.requests).toBe(1);
  });

  it('drops the request of a cancelled call', async () => {
    const [arrived, dropped] = [gate(), gate()];
    const service = await serve((_, response) => {
      response.on('close', () => dropped.resolve(response.writableEnded));
      arrived.resolve();
      return gate();
    });
    const operation = createCustomersClient(service.url).list();
    await arrived;
    operation.cancel();
    expect(await dropped).toBe(false);
  });

  it('opens a breaker while the service is down, and closes it when it is back', async () => {
    let down = true;
    const service = await serve(() => down && 503);
    const breaker = circuitBreaker(handleType(Error), {
      breaker: new ConsecutiveBreaker(2),
      halfOpenAfter: 600_000,
    });
    const context = new AsyncContext({ interceptors: [policyInterceptor(breaker)] });
    const client = createCustomersClient(service.url, context);

    for (let i = 0; i < 2; i++) expect((await errorOf(client.list())).message).toContain('503');
    expect((await errorOf(client.list())).isBrokenCircuitError).toBe(true);
    expect([breaker.state, service.requests]).toEqual([CircuitState.Open, 2]);

    down = false;
    vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 600_000);
    expect(await client.list().orThrow()).toHaveLength(5);
    // A refusal is no Error, so this breaker does not count it.
    for (let i = 0; i < 3; i++) expect((await errorOf(client.remove(99))).status).toBe(404);
    expect(breaker.state).toBe(CircuitState.Closed);
  });
});

describe.each(['microtask', 'macrotask'])('a token refresh on %s', (dispatcher) => {
  async function setUp(newToken) {
    const service = await serve(({ headers }) => headers.authorization !== 'fresh' && 401);
    let token = 'stale';
    const refresh = vi.fn(async () => void (token = newToken));
    const refreshing = async (_, next) => {
      try {
        return await next();
      } catch (error) {
        if (error !== 'unauthorized') throw error;
        await refresh();
        return next();
      }
    };
    async function count() {
      const headers = { authorization: token };
      const response = await fetch(`${service.url}/customers`, { headers });
      return response.status === 401 ? err('unauthorized') : (await response.json()).length;
    }
    const context = new AsyncContext({ dispatcher, interceptors: [refreshing] });
    return { api: wrapService({ count }, { context }), service, refresh };
  }

  it('sends the request again, and the caller sees only the success', async () => {
    const { api, service, refresh } = await setUp('fresh');
    const { handlers, phases, seen } = recorder();
    await api.count.with(handlers)();
    await api.count().orThrow();
    expect([phases, seen.value]).toEqual([['onSuccess', 'onFinally'], 5]);
    expect([service.requests, refresh.mock.calls.length]).toEqual([3, 1]);
  });

  it('gives up with the same Err if the new token is refused too', async () => {
    const { api, service } = await setUp('revoked');
    expect([await errorOf(api.count()), service.requests]).toEqual(['unauthorized', 2]);
  });
});

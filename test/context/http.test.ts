import { once } from 'node:events';
import { err, ok } from 'neverthrow';
import { describe, expect, it, onTestFinished } from 'vitest';
import { listen } from '../../examples/customers/service.js';
import { start } from '../support/calls.js';
import { errorOf } from '../support/recorder.js';
import { gate } from '../support/time.js';

/** Serves until the test ends, and gives a Main that asks that server for text. */
async function mainAgainst(listener) {
  const server = await listen(listener);
  onTestFinished(server.close);
  return async ({ signal }) => {
    const response = await fetch(server.url, { signal });
    const text = await response.text();
    return response.ok ? ok(text) : err(response);
  };
}

describe('against a real HTTP server', () => {
  it('a cancelled fetch is seen to close', async () => {
    const arrived = gate();
    const operation = start(await mainAgainst((_, response) => arrived.resolve(response)));
    const response = await arrived;
    const closed = once(response, 'close');
    expect(response.destroyed).toBe(false);
    operation.cancel();
    await closed;
    expect([operation.status, response.writableEnded]).toEqual(['cancelled', false]);
  });

  it('a 503 is retried after its Retry-After', async () => {
    const times = [];
    const main = await mainAgainst((_, response) => {
      if (times.push(performance.now()) > 1) response.end('ready');
      else response.writeHead(503, { 'retry-after': '1' }).end();
    });
    const retry = {
      retries: 3,
      when: ({ status }) => status === 503,
      delay: (_, { headers }) => 1_000 * Number(headers.get('retry-after')),
    };
    expect([await start(main, { retry }), times.length]).toEqual([ok('ready'), 2]);
    // Timers count whole milliseconds, and from the start of their turn.
    expect(times[1] - times[0]).toBeGreaterThan(990);
  });

  it('a response that hangs halfway times out, and its connection closes', async () => {
    const closed = gate();
    const main = await mainAgainst((_, response) => {
      response.on('close', closed.resolve).write('the first half');
    });
    // On a busy machine, the first attempts may time out before they reach the server.
    const operation = start(main, { timeout: 200, retry: { retries: Infinity, delay: 60 } });
    await closed;
    operation.cancel();
    expect((await errorOf(operation)).lastError).toMatchObject({ code: 'timeout' });
    expect((await errorOf(start(main, { timeout: 50 }))).code).toBe('timeout');
  });
});

// `npm run example:records [count]`: fetches records as fast as their service allows. Try Ctrl-C.
import { AsyncContext, defineCall, isCancelled, mapCalls, rateLimit } from 'invocables';
import { z } from 'zod';
import { startService } from './service.js';

const count = z.coerce
  .number()
  .int()
  .positive()
  .parse(process.argv[2] ?? 3_000);
const [RATE, CONCURRENCY] = [500, 16];
const service = await startService(RATE, 1_000);

// The service counts arrivals, and we count starts. Requests that were on their way when its second
// began arrive within it too, so leave room for as many as can be on their way.
const context = new AsyncContext({
  interceptors: [rateLimit({ limit: RATE - CONCURRENCY, interval: 1_000 })],
  timeout: 10_000,
});

const getRecord = defineCall({
  async main(id: number, { signal }) {
    const response = await fetch(`${service.url}/records/${id}`, { signal });
    if (!response.ok) throw new Error(`The service answered ${response.status}.`);
    return response.json();
  },
  output: z.object({ id: z.number(), amount: z.number() }),
  context,
});

function* ids() {
  for (let id = 1; id <= count; id++) yield id;
}

let drawn = -1;
function draw(done: number) {
  const filled = Math.floor((40 * done) / count);
  if (filled === drawn) return;
  drawn = filled;
  process.stdout.write(`\r[${'#'.repeat(filled).padEnd(40)}] ${done}/${count}`);
}

const stop = new AbortController();
// Not `once`: npm passes on the Ctrl-C that the terminal has already sent.
process.on('SIGINT', () => stop.abort());

await mapCalls(ids(), getRecord, {
  concurrency: CONCURRENCY,
  signal: stop.signal,
  onProgress: ({ done }) => draw(done),
  onSuccess(records) {
    const total = records.reduce((sum, { amount }) => sum + amount, 0);
    console.log(`\n${records.length} records, with a total of ${total}`);
  },
  onError(error) {
    console.log(`\n${isCancelled(error) ? 'Stopped' : error.message}`);
    process.exitCode = isCancelled(error) ? 130 : 1;
  },
  onFinally() {
    const { served, refused } = service.counts;
    console.log(`${served} served, ${refused} refused, ${context.pending} calls left running`);
    service.close();
  },
});

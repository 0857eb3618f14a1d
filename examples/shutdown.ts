// `npm run example:shutdown`: steps that depend on each other, then a graceful stop.
import { setTimeout as sleep } from 'node:timers/promises';
import { AsyncAction, AsyncContext, AsyncFunction, isInvocableError } from 'invocables';
import type { Customer } from './customers/customer.js';
import { listen } from './customers/service.js';

const GRACE_MS = 2_000;
const service = await listen();

async function get<T>(path: string, signal: AbortSignal): Promise<T> {
  const response = await fetch(service.url + path, { signal });
  if (!response.ok) throw new Error(`HTTP ${response.status}`);
  return response.json();
}

const context = new AsyncContext({
  concurrency: 3,
  hooks: {
    onSuccess: (call) => console.log(`done       ${call.name}`),
    onError(call, error) {
      const why = isInvocableError(error) ? error.code : String(error);
      console.log(`${call.status.padEnd(9)}  ${call.name} (${why})`);
    },
  },
});

// It would run for an hour, so the shutdown has to cancel it.
AsyncAction.start({
  name: 'watch for changes',
  main: ({ signal }) => sleep(3_600_000, undefined, { signal }),
  onFinally: () => console.log('           the watcher has cleaned up'),
  context,
});

const customers = await AsyncFunction.start({
  name: 'load the customers',
  main: ({ signal }) => get<Customer[]>('/customers', signal),
  context,
}).orThrow();

let total = 0;
const addVolume = (id: number) =>
  AsyncFunction.start({
    name: `add the volume of customer ${id}`,
    main: ({ signal }) => get<{ volume: number }>(`/customers/${id}/sales-volume`, signal),
    onSuccess: ({ volume }) => (total += volume),
    context,
  });

const report = AsyncAction.start({
  name: 'report the total',
  main: () => console.log(`           the total is €${total}`),
  afterSuccess: customers.map(({ id }) => addVolume(id)),
  context,
});

// There is no such customer, so the step that needs it never runs. `after` does not mind that.
const invoice = AsyncAction.start({
  name: 'invoice customer 99',
  main: () => console.log('           the invoice is sent'),
  afterSuccess: addVolume(99),
  context,
});
AsyncAction.start({ name: 'close the books', main() {}, after: [report, invoice], context });

// A server would do this on SIGTERM. Draining first lets the calls that are left start others.
console.log(`\nShutting down with ${context.pending} calls pending`);
if (!(await context.drain(GRACE_MS))) {
  console.log(`\nCancelling the ${context.pending} left after ${GRACE_MS} ms`);
}
await context.close(0);

await AsyncAction.start({ name: 'a latecomer', main() {}, context });
await service.close();

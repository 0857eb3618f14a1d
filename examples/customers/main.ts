// `npm start`: real service calls through the four phases, on all three dispatchers.
import {
  AsyncAction,
  AsyncContext,
  AsyncFunction,
  InvocableAction1,
  InvocableAction2,
  InvocableFunction1,
  InvocableFunction2,
  callScope,
  logHooks,
  type CallScope,
} from 'invocables';
import { createCustomersClient } from './client.js';
import type { Customer } from './customer.js';
import { createHistory } from './history.js';
import { createCustomersApi, listen } from './service.js';

const service = await listen();

async function request<T>(method: string, path: string, signal?: AbortSignal): Promise<T> {
  const response = await fetch(service.url + path, { method, signal });
  const body = response.status === 204 ? undefined : await response.json();
  if (!response.ok) throw new Error(body.message);
  return body;
}

const loadCustomers = ({ signal }: CallScope) => request<Customer[]>('GET', '/customers', signal);
const getSalesVolume = (id: number, { signal }: CallScope) =>
  request<{ volume: number }>('GET', `/customers/${id}/sales-volume`, signal);
const deleteCustomer = (id: number) => request<void>('DELETE', `/customers/${id}`);
const deleteAllCustomers = () => request<void>('DELETE', '/customers');

// It uses nothing from outside, so it can be sent to a thread as it is.
function countPrimes(limit: number): number {
  let count = 0;
  for (let n = 2; n <= limit; n++) {
    let divisor = 2;
    while (divisor * divisor <= n && n % divisor) divisor++;
    if (divisor * divisor > n) count++;
  }
  return count;
}

const say = (phase: string, text: string) => console.log(`  ${phase.padEnd(9)}  ${text}`);
const warn = (error: { message: string }) => say('OnError', error.message);
const finished = (what: string) => new InvocableAction2(say, 'OnFinally', `${what} is over`);

const history = createHistory();
const context = new AsyncContext({ hooks: history.hooks, timeout: 30_000 });
const afterIo = context.extend({ dispatcher: 'macrotask' });
const onThread = context.extend({ dispatcher: 'worker' });

console.log('Load the customers');
const customers = await AsyncFunction.start({
  main: loadCustomers,
  onSuccess: (loaded) => say('OnSuccess', loaded.map(({ name }) => name).join(', ')),
  onError: warn,
  onFinally: finished('loading'),
  context,
}).orThrow();
const customer = customers[1]!;

console.log("\nGet one's sales volume, with the customer bound into the handlers");
await AsyncFunction.start(
  new InvocableFunction2(getSalesVolume, customer.id, callScope),
  new InvocableAction2(
    ({ volume }, c) => say('OnSuccess', `${c.name} bought for €${volume}`),
    customer,
  ),
  new InvocableAction2((error, c) => say('OnError', `${c.name}: ${error.message}`), customer),
  finished('the look-up'),
  context,
);

for (const title of ['Delete that customer', 'Delete it again, which must fail']) {
  console.log(`\n${title}`);
  await AsyncAction.start(
    new InvocableAction1(deleteCustomer, customer.id),
    () => say('OnSuccess', `${customer.name} is deleted`),
    warn,
    finished('deleting'),
    afterIo,
  );
}

console.log('\nDelete all');
await AsyncAction.start(
  deleteAllCustomers,
  () => say('OnSuccess', 'no customers are left'),
  warn,
  finished('deleting'),
  afterIo,
);

console.log('\nCount primes on a worker thread');
await AsyncFunction.start(
  new InvocableFunction1(countPrimes, 2_000_000),
  (count) => say('OnSuccess', `there are ${count} primes up to 2,000,000`),
  warn,
  finished('counting'),
  onThread,
);

console.log(
  '\nThe same service through wrapService and zod, with a line from logHooks for each call',
);
const logged = context.extend({ hooks: logHooks() });
const client = createCustomersClient(service.url, logged);
await client.restore().orThrow();
await client.salesVolume.with({
  onSuccess: (volume) => say('OnSuccess', `${customer.name} bought for €${volume}`),
  onError: warn,
})(customer.id);

console.log('\nA service that sends a year as text, which the output schema catches');
const faulty = await listen(
  createCustomersApi([{ ...customer, since: 'last spring' as never, volume: 0 }]),
);
await createCustomersClient(faulty.url, logged).list.with({ onError: warn })();
await faulty.close();

console.log("\nHistory, from the context's hooks");
history.print();

await context.close();
await service.close();

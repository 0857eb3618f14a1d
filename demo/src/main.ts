import { AsyncContext } from 'invocables';
import { createCustomersClient } from '../../examples/customers/client.js';
import { showConditions } from './conditions.js';
import { showCustomers } from './customers.js';
import { showHistory } from './history.js';
import { showPrimes } from './primes.js';

const context = new AsyncContext({ hooks: showHistory() });

const serviceCalls = context.extend({
  timeout: 2_000,
  // A refusal such as a 404 is a plain object, and asking again would not change it.
  retry: { retries: 2, when: (error) => error instanceof Error },
});

showConditions();
showCustomers(createCustomersClient('/api', serviceCalls));
showPrimes(context);

import { expect, it } from 'vitest';
import { run } from '../support/programs.js';

it('npm start runs each call, prints the history, and exits by itself', async () => {
  const args = ['--import', 'tsx', 'examples/customers/main.ts'];
  const { stdout } = await run(process.execPath, args);
  expect(stdout).toContain('there are 148933 primes');
  const history = [...stdout.matchAll(/^ {2}(\S+) +(\w+) +(\w+) +[\d.]+ ms/gm)];
  expect(history.map((row) => row.slice(1).join(' '))).toEqual([
    'loadCustomers microtask succeeded',
    'getSalesVolume microtask succeeded',
    'deleteCustomer macrotask succeeded',
    'deleteCustomer macrotask failed',
    'deleteAllCustomers macrotask succeeded',
    'countPrimes worker succeeded',
    'customers.restore microtask succeeded',
    'customers.salesVolume microtask succeeded',
    'customers.list microtask failed',
  ]);
});

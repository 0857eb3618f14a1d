import { afterAll } from 'vitest';
import { mains, tasks } from '../contract-tasks.js';
import { describeContract } from '../contract.js';
import { fixture, MODES, newPool } from './pools.js';

describeContract('the shared pool', mains, () => 'worker');

for (const [mode, batching] of MODES) {
  const inline = newPool({ maxThreads: 2 }, batching);
  const named = newPool({ maxThreads: 2, worker: fixture('contract-worker.js') }, batching);
  afterAll(() => Promise.all([inline.close(), named.close()]));
  describeContract(`inline functions, ${mode}`, mains, () => inline);
  describeContract(`named tasks, ${mode}`, tasks, () => named);
}

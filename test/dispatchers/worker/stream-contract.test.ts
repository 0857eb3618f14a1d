import { afterAll } from 'vitest';
import { describeStreams } from '../stream-contract.js';
import { sources, sourceTasks } from '../stream-tasks.js';
import { fixture, newPool } from './pools.js';

const onThread = { onThread: true };
const named = newPool({ maxThreads: 2, worker: fixture('stream-worker.js') });
const unbatched = newPool({ maxThreads: 2 }, false);
afterAll(() => Promise.all([named.close(), unbatched.close()]));

describeStreams('the shared pool', sources, () => 'worker', onThread);
describeStreams('named tasks, in batches', sourceTasks, () => named, onThread);
describeStreams('inline functions, one at a time', sources, () => unbatched, onThread);

import { sleep } from '../support/time.js';
import { describeStreams } from './stream-contract.js';
import { sources, sourceTasks } from './stream-tasks.js';

const delayed = {
  name: 'delayed',
  async dispatch(job) {
    await sleep(1);
    job.run();
  },
};

describeStreams('the microtask dispatcher', sources, () => 'microtask');
describeStreams('the macrotask dispatcher', sourceTasks, () => 'macrotask');
describeStreams("a user's dispatcher", sources, () => delayed);

import { sleep } from '../support/time.js';

/** A dispatcher as a user might write one. */
export const delayed = {
  name: 'delayed',
  async dispatch(job) {
    await sleep(1);
    job.run();
  },
};

import type { Dispatcher } from '../job/dispatcher.js';
import { nextMacrotask } from '../primitives/next-macrotask.js';

/** Runs Main on a later turn of the event loop, which lets I/O and painting in first. */
export const macrotask: Dispatcher = {
  name: 'macrotask',
  dispatch: (job) => nextMacrotask(() => job.run()),
};

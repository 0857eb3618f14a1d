import type { Dispatcher } from '../job/dispatcher.js';

/** Runs Main as soon as possible. Every job is dispatched from a microtask, so that is now. */
export const microtask: Dispatcher = {
  name: 'microtask',
  keepsStore: true,
  dispatch: (job) => job.run(),
};

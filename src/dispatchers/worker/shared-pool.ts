import { InvocableError } from '../../errors.js';
import type { Dispatcher } from '../dispatcher.js';

/** The pool behind `dispatcher: 'worker'`. */
export const sharedPool: Dispatcher = {
  name: 'worker',
  dispatch: (job) => job.reject(new InvocableError('worker-start', 'Threads are not built yet.')),
};

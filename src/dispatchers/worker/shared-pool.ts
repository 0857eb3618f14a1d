import type { Dispatcher } from '../../job/dispatcher.js';
import { WorkerPool } from './worker-pool.js';

/** The pool behind `dispatcher: 'worker'`. */
export const sharedPool: Dispatcher = new WorkerPool();

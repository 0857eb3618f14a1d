// Serves the tasks with the options in its argument, until its parent goes.
import { serveQueue } from 'invocables/bullmq';
import { WorkerPool } from 'invocables/worker';
import { tasks } from './served-tasks.js';

const { threads, ...options } = JSON.parse(process.argv[2]);
const worker = new URL('pool-worker.js', import.meta.url);
const dispatcher = threads && new WorkerPool({ worker, maxThreads: threads });
serveQueue(tasks, { ...options, dispatcher });
process.on('disconnect', () => process.exit());

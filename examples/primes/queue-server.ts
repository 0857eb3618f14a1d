// One of the servers that queue.ts starts. It could as well run on another machine.
import type { Dispatcher } from 'invocables';
import { serveQueue } from 'invocables/bullmq';
import { WorkerPool } from 'invocables/worker';
import { tasks } from './tasks.js';

// On a thread, counting cannot keep the server from renewing its job's lock.
const pool = new WorkerPool({ worker: new URL('./worker.js', import.meta.url), maxThreads: 1 });

// The pool itself would do as the dispatcher. This one also counts what it is given.
let parts = 0;
const dispatcher: Dispatcher = {
  name: pool.name,
  dispatch(job) {
    parts++;
    pool.dispatch(job);
  },
};

const connection = process.env.REDIS_URL!;
const server = serveQueue(tasks, { queue: 'primes', connection, dispatcher });

process.send?.('serving');
process.once('disconnect', async () => {
  await server.close();
  await pool.close();
  console.log(`process ${process.pid} counted ${parts} parts`);
});

// `npm run example:primes [limit]`: counts primes on the main thread, then on a pool.
import { availableParallelism } from 'node:os';
import { AsyncContext } from 'invocables';
import { WorkerPool } from 'invocables/worker';
import { countAndPrint, readLimit } from './count.js';

const limit = readLimit();
const alone = await countAndPrint(
  'main thread',
  limit,
  new AsyncContext({ dispatcher: 'macrotask' }),
);

// A program starts its threads once and then uses them many times, so their start is timed apart.
const minThreads = availableParallelism();
const began = performance.now();
const pool = new WorkerPool({ worker: new URL('./worker.js', import.meta.url), minThreads });
await pool.ready();
const startUp = Math.round(performance.now() - began);

const pooled = await countAndPrint('thread pool', limit, new AsyncContext({ dispatcher: pool }));
await pool.close();

const speedUp = (alone / Math.max(pooled, 1)).toFixed(1);
console.log(`With ${minThreads} threads, the pool counted ${speedUp}× as fast.`);
console.log(`Starting them took another ${startUp} ms, which a program pays once.`);

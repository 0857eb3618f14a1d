// `npm run example:primes [limit]`: counts primes on the main thread, then on a pool.
import { AsyncContext } from 'invocables';
import { WorkerPool } from 'invocables/worker';
import { countAndPrint, readLimit } from './count.js';

const limit = readLimit();
await countAndPrint('main thread', limit, new AsyncContext({ dispatcher: 'macrotask' }));

const pool = new WorkerPool({ worker: new URL('./worker.js', import.meta.url) });
await countAndPrint('thread pool', limit, new AsyncContext({ dispatcher: pool }));
await pool.close();

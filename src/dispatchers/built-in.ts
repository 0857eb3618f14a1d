import { InvocableError } from '../errors.js';
import type { Dispatcher } from '../job/dispatcher.js';
import { captureStore } from '../primitives/capture-store.js';
import { macrotask } from './macrotask.js';
import { microtask } from './microtask.js';

let pool: Dispatcher | undefined;
let loading: Promise<{ sharedPool: Dispatcher }> | undefined;

/** Node's module cache keeps the store that an import began in, which must not be a request's. */
const inStartUpStore = /* @__PURE__ */ captureStore();

const load = (): Promise<{ sharedPool: Dispatcher }> =>
  new Promise((resolve) => inStartUpStore(() => resolve(import('./worker/shared-pool.js'))));

/** Loads the shared pool on first use, so that the root entry holds none of its code. */
const worker: Dispatcher = {
  name: 'worker',
  dispatch(job) {
    if (pool) return pool.dispatch(job);
    loading ??= load();
    return loading.then(
      ({ sharedPool }) => {
        pool = sharedPool;
        // The promise holds the first caller's store, so it is not kept.
        loading = undefined;
        if (!job.ended) return pool.dispatch(job);
      },
      (cause) => {
        loading = undefined;
        const message = "The worker pool's code did not load. See cause.";
        throw new InvocableError('worker-start', message, { cause });
      },
    );
  },
};

/** The dispatchers that a context can name. */
export const BUILT_IN = { microtask, macrotask, worker };

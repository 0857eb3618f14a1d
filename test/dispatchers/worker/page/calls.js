import { AsyncContext, AsyncFunction } from 'invocables';
import { InvocableFunction0, InvocableFunction1, InvocableFunction2 } from 'invocables';
import { WorkerPool } from 'invocables/worker';

export function call(dispatcher, fn, args = [], options = {}) {
  const Binder = [InvocableFunction0, InvocableFunction1, InvocableFunction2][args.length];
  const context = new AsyncContext({ dispatcher });
  return AsyncFunction.start({ main: new Binder(fn, ...args), context, ...options });
}

/** What each of these workers makes of a first call. None gets there by running out of time. */
export function firstCalls(workers) {
  const tell = ({ code, message }) => `${code}: ${message}`;
  const pools = workers.map((worker) => new WorkerPool({ worker, startTimeout: Infinity }));
  return Promise.all(pools.map((pool) => call(pool, () => 'served').match(String, tell)));
}

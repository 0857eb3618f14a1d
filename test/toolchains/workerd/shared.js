// Contexts that all requests share. The path chooses one.
import { AsyncContext, AsyncFunction, rateLimit } from 'invocables';
import { loadPrices } from './shop.js';

const totalTimeout = 20_000;
const hooks = { onStart: (call) => call.id };
const OPTIONS = {
  '/limited': { context: new AsyncContext({ concurrency: 1, totalTimeout }) },
  '/shared': { context: new AsyncContext({ totalTimeout }), key: 'prices', overlap: 'share' },
  '/latest': { context: new AsyncContext({ hooks }), key: 'prices' },
  '/macrotask': { context: new AsyncContext({ dispatcher: 'macrotask' }) },
  '/unbounded': { context: new AsyncContext({ concurrency: 1 }) },
  '/rate': {
    context: new AsyncContext({
      interceptors: [rateLimit({ limit: 1, interval: 500 })],
      totalTimeout,
    }),
  },
  '/abandoned': { context: new AsyncContext({ concurrency: 1, totalTimeout: 500 }) },
};

/** How many microtasks in a row run before Main does, up to 1,000. */
async function microtasksBeforeMain(options) {
  let count = 0;
  const call = AsyncFunction.start({ main: () => count, ...options });
  while (count < 1_000) await count++;
  return call.orThrow();
}

export default {
  async fetch(request, env) {
    const { pathname, search } = new URL(request.url);
    const options = OPTIONS[pathname];
    if (search === '?pending') return Response.json(options.context.pending);
    if (search === '?microtasks') return Response.json(await microtasksBeforeMain(options));

    const phases = [];
    const call = AsyncFunction.start({
      main: ({ signal }) => loadPrices(env, signal),
      onSuccess: (prices) => phases.push(prices),
      onError: (error) => phases.push(error.code ?? error.message),
      onFinally: () => phases.push('finally'),
      ...options,
    });
    if (search !== '?leave') await call;
    return Response.json(phases);
  },
};

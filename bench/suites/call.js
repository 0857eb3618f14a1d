// One successful awaited call with an async Main and three plain handlers.
import assert from 'node:assert/strict';
import { nanos, nanosPerCall, times } from '../timing.js';

// At this scale one process differs from the next by a tenth, and a round is short.
export const rounds = 11;

const counts = { success: 0, error: 0, finally: 0 };
const main = async (x) => x + 1;
const onSuccess = () => void counts.success++;
const onError = () => void counts.error++;
const onFinally = () => void counts.finally++;

/** Times a contestant, and checks that it really ran the handlers. */
async function time(call, count) {
  let calls = 0;
  const ns = await nanosPerCall((x) => (calls++, call(x)), count);
  assert.deepEqual(counts, { success: calls, error: 0, finally: calls });
  return ns;
}

export const contestants = {
  promises: () =>
    time((x) => Promise.resolve(x).then(main).then(onSuccess, onError).finally(onFinally)),

  async invocables() {
    const { AsyncFunction, InvocableFunction1 } = await import('invocables');
    return time((x) =>
      AsyncFunction.start(new InvocableFunction1(main, x), onSuccess, onError, onFinally),
    );
  },

  async effect() {
    const { Effect } = await import('effect');
    const succeeded = (value) => Effect.sync(() => onSuccess(value));
    const failed = (error) => Effect.sync(() => onError(error));
    const finished = Effect.sync(onFinally);
    const program = (x) =>
      Effect.tryPromise(() => main(x)).pipe(
        Effect.tap(succeeded),
        Effect.tapError(failed),
        Effect.ensuring(finished),
      );
    return time((x) => Effect.runPromise(program(x)), 50_000);
  },

  async neverthrow() {
    const { ResultAsync } = await import('neverthrow');
    const keep = (error) => error;
    return time(
      (x) =>
        ResultAsync.fromPromise(main(x), keep)
          .andTee(onSuccess)
          .orTee(onError)
          .match(onFinally, onFinally),
      20_000,
    );
  },

  async tanstack() {
    const { MutationObserver, QueryClient } = await import('@tanstack/query-core');
    const client = new QueryClient();
    const options = { mutationFn: main, onSuccess, onError, onSettled: onFinally };
    const observer = new MutationObserver(client, options);
    // Finished mutations would pile up in the cache, and make the peer look slower than it is.
    const clearNowAndThen = (x) => x % 100 || client.getMutationCache().clear();
    return time((x) => (clearNowAndThen(x), observer.mutate(x)), 5_000);
  },

  async guarded() {
    const { AsyncFunction, InvocableFunction1 } = await import('invocables');
    return time(
      (x) =>
        AsyncFunction.start({
          main: new InvocableFunction1(main, x),
          onSuccess,
          onError,
          onFinally,
          timeout: 5_000,
          retry: 2,
        }),
      20_000,
    );
  },

  async cockatiel() {
    const { handleAll, retry, timeout, TimeoutStrategy, wrap } = await import('cockatiel');
    const policy = wrap(
      retry(handleAll, { maxAttempts: 2 }),
      timeout(5_000, { strategy: TimeoutStrategy.Aggressive, abortOnReturn: false }),
    );
    return time(
      (x) =>
        policy
          .execute(() => main(x))
          .then(onSuccess, onError)
          .finally(onFinally),
      5_000,
    );
  },
};

export function report(ns) {
  const overhead = ns.invocables / ns.promises;
  const beside = (label, theirs, ours, target, least) => [
    label,
    `${nanos(theirs)}, ${times(theirs / ours)} ours`,
    target,
    theirs / ours >= least,
  ];
  return [
    ['a hand-written promise chain', nanos(ns.promises)],
    [
      'AsyncFunction.start',
      `${nanos(ns.invocables)}, ${times(overhead)} that`,
      'at most 2×',
      overhead <= 2,
    ],
    beside('Effect', ns.effect, ns.invocables, 'at least 2×', 2),
    beside('neverthrow combinators', ns.neverthrow, ns.invocables, 'at least 2×', 2),
    beside('a TanStack mutation', ns.tanstack, ns.invocables, 'at least 2×', 2),
    ['start with timeout and retry', nanos(ns.guarded)],
    beside("cockatiel's wrap(retry, timeout)", ns.cockatiel, ns.guarded, 'over 1×', 1),
  ];
}

// Random sources that yield, stall, fail and clean up slowly, against readers that are slow, break
// and cancel.
import fc from 'fast-check';
import { AsyncContext, callScope, streamCall } from 'invocables';
import { WorkerPool } from 'invocables/worker';
import { afterAll, expect, it } from 'vitest';
import { sources } from '../dispatchers/stream-tasks.js';
import { catchConsole } from '../support/console.js';
import { recorder } from '../support/recorder.js';
import { afterLast, readAll, sourceCounts, upTo } from '../support/streams.js';
import { sleep } from '../support/time.js';

const maybe = (value) => fc.option(value, { nil: undefined, freq: 2 });
const seldom = (value) => fc.oneof({ arbitrary: fc.constant(undefined), weight: 3 }, value);

const step = fc.oneof(
  { arbitrary: fc.nat(20), weight: 5 },
  { arbitrary: fc.record({ wait: fc.nat(3) }), weight: 2 },
  fc.constant({ fail: 'cut' }),
  fc.constantFrom('stall', 'swallow', 'hang'),
);

const plays = fc.record({
  script: fc.record({
    attempts: fc.array(fc.array(step, { maxLength: 4 }), { minLength: 1, maxLength: 3 }),
    opensAfter: seldom(fc.nat(30)),
    closeTakes: maybe(fc.nat(5)),
    closeFails: seldom(fc.constant('stuck')),
    returns: fc.constant('whole'),
  }),
  retries: fc.nat(3),
  resumes: fc.boolean(),
  key: seldom(fc.constant('key')),
  totalTimeout: seldom(fc.nat(30)),
  interceptor: fc.constantFrom('none', 'none', 'again', 'fallBack'),
  slowAt: maybe(fc.nat(20)),
  breakAt: seldom(fc.nat(20)),
  cancelAt: seldom(fc.nat(20)),
  cancelAfter: seldom(fc.nat(10)),
});

const INTERCEPTORS = {
  none: [],
  again: [(_, next) => next().catch(() => next())],
  fallBack: [(_, next) => next().catch(() => 'made up')],
};

/** Plays one stream, checks it, and tells how it ended. */
async function check(dispatcher, play) {
  const { script, retries, resumes, key, totalTimeout } = play;
  const counts = sourceCounts();
  const { handlers, phases, seen } = recorder();
  let lastAttempt = { number: 0, from: 0 };
  const note = ({ attempt, args }, next) => {
    lastAttempt = { number: attempt, from: args[2] };
    return next();
  };
  const interceptors = [...INTERCEPTORS[play.interceptor], note];
  const context = new AsyncContext({ dispatcher, concurrency: 1, interceptors });
  const stream = streamCall(sources.scripted, [script, counts.cells, 0, callScope], {
    ...handlers,
    context,
    key,
    totalTimeout,
    timeout: 20,
    retry: { retries, delay: 0 },
    resume: resumes ? afterLast : undefined,
  });

  if (play.cancelAfter !== undefined) void sleep(play.cancelAfter).then(() => stream.cancel());
  const read = await readAll(stream, async (item) => {
    if (item === play.slowAt) await sleep(25);
    if (item === play.cancelAt) stream.cancel();
    if (item === play.breakAt) return 'break';
  });
  const broke = read.items.includes(play.breakAt);

  const succeeded = !broke && !('error' in read);
  expect(phases).toEqual([succeeded ? 'onSuccess' : 'onError', 'onFinally']);
  expect(read.error).toBe(broke ? undefined : seen.error);
  expect(read.items).toEqual(upTo(read.items.length));
  expect(context.pending).toBe(0);
  if (succeeded) {
    // The last attempt had nothing but items and waits, and the reader has had all of those.
    const steps = script.attempts[lastAttempt.number - 1] ?? script.attempts.at(-1);
    const items = steps.filter((each) => each.wait === undefined);
    expect(items.reduce((sum, length) => sum + length, lastAttempt.from)).toBe(read.items.length);
    expect(seen.value).toBe('whole');
  }
  if (broke) return { counts, end: 'break' };
  return { counts, end: succeeded ? 'whole' : (read.error.code ?? read.error.message) };
}

const pool = new WorkerPool({ minThreads: 2, maxThreads: 2 });
afterAll(() => pool.close());

it.each([
  ['in process', 'microtask', 40, 25],
  ['on a macrotask', 'macrotask', 15, 25],
  ['on threads', pool, 60, 2],
])('a stream keeps its promises %s', async (_, dispatcher, numRuns, atOnce) => {
  const logged = catchConsole();
  await pool.ready();
  const played = [];
  const several = fc.array(plays, { minLength: atOnce, maxLength: atOnce });
  const playAll = async (list) =>
    void played.push(...(await Promise.all(list.map((play) => check(dispatcher, play)))));
  await fc.assert(fc.asyncProperty(several, playAll), { seed: 23, numRuns, endOnFailure: true });

  // A source that opened late, or had stalled, is closed after its loop has ended.
  const unclosed = () => played.filter(({ counts }) => counts.closed !== counts.opened).length;
  await sleep(100);
  await expect.poll(unclosed, { timeout: 10_000 }).toBe(0);
  expect(logged().filter((line) => !/closing its source threw.*stuck/.test(line))).toEqual([]);
  const ends = new Set(played.map(({ end }) => end));
  expect([...ends].sort()).toEqual(['break', 'cancelled', 'cut', 'timeout', 'whole']);
});

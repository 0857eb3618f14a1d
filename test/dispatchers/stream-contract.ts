import { AsyncLocalStorage } from 'node:async_hooks';
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-base';
import {
  AsyncContext,
  AsyncFunction,
  InvocableFunction1,
  callScope,
  defineCall,
  streamCall,
  wrapService,
} from 'invocables';
import { openTelemetry } from 'invocables/otel';
import { err } from 'neverthrow';
import { beforeEach, describe, expect, it, vi } from 'vitest';
import { z } from 'zod';
import { catchConsole } from '../support/console.js';
import { recorder } from '../support/recorder.js';
import { afterLast, breakAt, readAll, scriptOf, sourceCounts, upTo } from '../support/streams.js';
import { nextTurn, sleep } from '../support/time.js';

/** A time limit that a healthy source keeps even on a busy machine, and one that none reaches. */
const [SHORT, LONG] = [400, 20_000];
const AT_ONCE = { retries: 3, delay: 0 };
const eventually = (read) => expect.poll(read, { interval: 5, timeout: LONG });

/**
 * What `streamCall` must do on every dispatcher that can stream. `sources` is one of the two objects
 * of stream-tasks.js. With `onThread`, Main runs on another thread.
 */
export function describeStreams(title, sources, getDispatcher, { onThread = false } = {}) {
  const newContext = (options = {}) =>
    new AsyncContext({ dispatcher: getDispatcher(), ...options });
  const open = (fn, args, options = {}) =>
    streamCall(fn, args, { context: newContext(), ...options });

  /** A stream of the source `scripted`, with what that counts and what the handlers see. */
  function play(script, options = {}) {
    const { args, counts } = scriptOf(script);
    const { handlers, phases, seen } = recorder();
    const stream = open(sources.scripted, args, { ...handlers, ...options });
    return { stream, counts, phases, seen };
  }
  const through = (interceptor) => ({ context: newContext({ interceptors: [interceptor] }) });

  describe(`streams on ${title}`, () => {
    // A thread's start must not count towards a test's time limit.
    beforeEach(() => readAll(open(sources.count, [1])));

    describe('as one call', () => {
      it('gives the items, and then OnSuccess gets what the source returned', async () => {
        const { stream, phases, seen } = play({ attempts: [[40]], returns: 'all' });
        const read = await readAll(stream, () => expect(phases).toEqual([]));
        expect(read).toEqual({ items: upTo(40) });
        expect([phases, seen.value]).toEqual([['onSuccess', 'onFinally'], 'all']);
      });

      it('answers calls of next that overlap in order, and gives the value once', async () => {
        const stream = open(sources.count, [2]);
        expect(await Promise.all([1, 2, 3, 4].map(() => stream.next()))).toEqual([
          { done: false, value: 1 },
          { done: false, value: 2 },
          { done: true, value: 'counted' },
          { done: true, value: undefined },
        ]);
      });

      it('starts at the first next, and holds nothing before', async () => {
        const onStart = vi.fn();
        const context = newContext({ hooks: { onStart } });
        const { stream, counts, phases } = play([1], { context, totalTimeout: 0 });
        await sleep(20);
        expect(await stream.return()).toEqual({ done: true, value: undefined });
        expect(await readAll(stream)).toEqual({ items: [] });
        expect([onStart.mock.calls, counts.opened, phases]).toEqual([[], 0, []]);
      });

      it('runs in the store of the code that called streamCall, whoever reads', async () => {
        const store = new AsyncLocalStorage();
        const stores = [];
        const note = () => void stores.push(store.getStore());
        const { stream } = store.run('maker', () =>
          play([2], {
            context: newContext({ hooks: { onStart: note } }),
            item: z.number().superRefine(note),
            onSuccess: note,
          }),
        );
        const read = await store.run('reader', () => readAll(stream, note));
        expect(read).toEqual({ items: [1, 2] });
        expect(stores).toEqual(['maker', 'maker', 'reader', 'maker', 'reader', 'maker']);
      });

      // No store reaches a thread.
      if (!onThread) {
        it("pulls and closes the source in the call's store", async () => {
          const store = new AsyncLocalStorage();
          const stores = [];
          async function* source() {
            try {
              while (true) yield stores.push(store.getStore());
            } finally {
              stores.push(store.getStore());
            }
          }
          const context = newContext({ interceptors: [(_, next) => store.run('call', next)] });
          const stream = streamCall(source, [], { context });
          await store.run('reader', () => readAll(stream, breakAt(2)));
          expect(stores).toEqual(['call', 'call', 'call']);
        });
      }

      it('keeps its span open until the source ends', async () => {
        const exporter = new InMemorySpanExporter();
        const spanProcessors = [new SimpleSpanProcessor(exporter)];
        const tracerProvider = new BasicTracerProvider({ spanProcessors });
        const ended = () => exporter.getFinishedSpans().map(({ name }) => name);
        const { stream } = play([2], { context: newContext(openTelemetry({ tracerProvider })) });
        const read = await readAll(stream, () => expect(ended()).toEqual([]));
        expect([read, ended()]).toEqual([{ items: [1, 2] }, ['scripted']]);
      });

      it('keeps its children until the source ends, and gives them only totalTimeout', async () => {
        let child, deadline;
        const dispatcher = { name: 'never', dispatch: (job) => void (deadline = job.deadline) };
        const prepare = (args, parent) => {
          child = AsyncFunction.start({
            main() {},
            parent,
            context: new AsyncContext({ dispatcher }),
          });
          return args;
        };
        const { count } = wrapService({ count: sources.count }, { context: newContext(), prepare });
        const stream = streamCall(count, [2], { timeout: 1e6, totalTimeout: 9e6 });
        const read = await readAll(stream, () => expect(child.status).toBe('running'));
        expect([read, child.status]).toEqual([{ items: [1, 2] }, 'cancelled']);
        expect(deadline - Date.now()).toBeCloseTo(9e6, -5);
      });

      it.each([
        ['slot', { concurrency: 1 }, {}],
        ['key', {}, { key: 'k', overlap: 'queue' }],
      ])('keeps its %s until the source ends', async (_, limits, options) => {
        const context = newContext(limits);
        const { stream } = play([2], { context, ...options });
        await stream.next();
        const main = new InvocableFunction1(sources.refuse, 'ran');
        const other = AsyncFunction.start({ main, context, onError() {}, ...options });
        await stream.next();
        expect([await other.wait(30), other.status]).toEqual([false, 'pending']);
        await stream.next();
        expect((await other).error).toBe('ran');
      });

      it('is superseded by a later stream with its key, and its loop throws', async () => {
        const options = { context: newContext(), key: 'k' };
        const first = play([100], options);
        await first.stream.next();
        expect(await readAll(play([2], options).stream)).toEqual({ items: [1, 2] });
        expect(await readAll(first.stream)).toMatchObject({
          items: [],
          error: { reason: 'superseded' },
        });
        expect(first.counts.closed).toBe(1);
      });

      it('passes reports to onProgress', async () => {
        const onProgress = vi.fn();
        const read = await readAll(open(sources.reportBetween, [callScope], { onProgress }));
        expect([read, onProgress.mock.calls]).toEqual([{ items: [1, 2] }, [['half']]]);
      });

      it('is cancelled when its context closes, and is closed before that resolves', async () => {
        const context = newContext();
        const { stream, counts } = play({ attempts: [[100]], closeTakes: 30 }, { context });
        await stream.next();
        await context.close(0);
        expect(counts.closed).toBe(1);
        expect((await readAll(stream)).error).toMatchObject({ reason: 'closed' });
      });

      it(`pulls ${onThread ? 'at most 16 items ahead' : 'only on demand'}`, async () => {
        const { stream, counts } = play([1000]);
        for (let taken = 1; taken <= 20; taken++) {
          await stream.next();
          await sleep(taken % 8 ? 0 : 30);
          expect(counts.pulled).toBeLessThanOrEqual(taken + (onThread ? 16 : 0));
        }
        await stream.return();
      });
    });

    describe('a failure', () => {
      it('is thrown after the items that came before it, however many wait', async () => {
        const { stream, counts, phases, seen } = play([10, { fail: 'cut' }]);
        const { items, error } = await readAll(stream, () => sleep(3));
        expect([items, error.name, error.message]).toEqual([upTo(10), 'RangeError', 'cut']);
        expect([phases, counts.closing]).toEqual([['onError', 'onFinally'], 0]);
        expect(seen.error).toBe(error);
        expect(await stream.next()).toEqual({ done: true, value: undefined });
      });

      it('is seen in a body that was cut cleanly only if Main looks for the last event', async () => {
        const read = (events) => readAll(open(sources.untilLastEvent, [events]));
        expect(await read(['a', 'last'])).toEqual({ items: ['a'] });
        expect(await read(['a'])).toEqual({ items: ['a'], error: new Error('cut off') });
      });

      it('may be an Err, from Main or from the end of the source', async () => {
        expect(await readAll(open(sources.refuse, ['no']))).toEqual({ items: [], error: 'no' });
        expect(await readAll(open(sources.endInErr, ['no']))).toEqual({ items: [1], error: 'no' });
      });

      it('is handled once the loop has thrown it, or with an OnError, and else not', async () => {
        const onUnhandledError = vi.fn();
        const context = newContext({ hooks: { onUnhandledError } });
        await readAll(play([1, { fail: 'thrown' }], { context, onError: null }).stream);
        const drop = async (options) => {
          const signal = new AbortController();
          await play([100], { context, signal: signal.signal, ...options }).stream.next();
          signal.abort(new DOMException('late', 'TimeoutError'));
        };
        await drop({ name: 'with OnError' });
        await drop({ name: 'dropped', onError: null });
        await context.close();
        expect(onUnhandledError.mock.calls.map(([call]) => call.name)).toEqual(['dropped']);
      });

      it('that the loop waits for is handled, also while its context closes', async () => {
        const onUnhandledError = vi.fn();
        const context = newContext({ hooks: { onUnhandledError } });
        const { stream } = play([1, { wait: 20 }, { fail: 'cut' }], { context, onError: null });
        await stream.next();
        const [read] = await Promise.all([readAll(stream), context.close()]);
        await nextTurn();
        expect([read.error.message, onUnhandledError.mock.calls]).toEqual(['cut', []]);
      });

      it.each([42, 'text', null, { items: [] }])('is a TypeError for %j, once', async (value) => {
        const counts = sourceCounts();
        const { error } = await readAll(
          open(sources.give, [value, counts.cells], { retry: AT_ONCE }),
        );
        expect(error).toBeInstanceOf(TypeError);
        expect([error.message, counts.opened]).toEqual([
          expect.stringContaining('must be an async iterable'),
          1,
        ]);
      });
    });

    describe('cancel', () => {
      it('drops the items that wait, and makes the loop throw', async () => {
        const { stream, counts, phases } = play([100]);
        const { items, error } = await readAll(stream, async () => {
          await sleep(20);
          expect([stream.cancel('enough'), stream.cancel()]).toEqual([true, false]);
        });
        expect([items, error.reason, error.cause]).toEqual([[1], 'cancel', 'enough']);
        expect([phases, counts.closing, counts.closed]).toEqual([['onError', 'onFinally'], 1, 1]);
      });

      it('before the first next runs the handlers, but no Main, and supersedes none', async () => {
        const options = { context: newContext(), key: 'k' };
        const earlier = play([2], options).stream;
        await earlier.next();
        const { stream, counts, phases } = play([1], options);
        expect(stream.cancel()).toBe(true);
        expect((await readAll(stream)).error.reason).toBe('cancel');
        expect([phases, counts.opened]).toEqual([['onError', 'onFinally'], 0]);
        expect(await readAll(earlier)).toEqual({ items: [2] });
      });

      it.each([
        ['cancelled', { timeout: LONG }, 'CancelledError'],
        ['timed out', { itemTimeout: 20 }, 'TimeoutError'],
      ])('is still %s if the source swallows the abort', async (_, options, name) => {
        const { stream, counts } = play([1, 'swallow'], options);
        const reading = readAll(stream);
        await eventually(() => counts.pulled).toBe(2);
        if (options.timeout) stream.cancel();
        expect((await reading).error.name).toBe(name);
      });
    });

    describe('break and return', () => {
      it('abort the signal, close the source once, and wait for that', async () => {
        const { stream, counts, phases, seen } = play({ attempts: [[100]], closeTakes: 40 });
        expect(await readAll(stream, breakAt(2))).toEqual({ items: [1, 2] });
        expect([counts.closed, phases]).toEqual([1, ['onError', 'onFinally']]);
        await stream.return();
        expect([counts.closing, counts.abortedFirst, seen.error.reason]).toEqual([1, 1, 'cancel']);
      });

      it("run a cursor's finally before the loop ends", async () => {
        const counts = sourceCounts();
        const read = await readAll(open(sources.cursor, [counts.cells]), breakAt(3));
        expect([read, counts.closed]).toEqual([{ items: [1, 2, 3] }, 1]);
      });

      it.each(['stall', 'hang'])('do not queue behind a next that waits on a %s', async (step) => {
        const { stream, counts } = play({ attempts: [[1, step]], closeTakes: 20 });
        await stream.next();
        const waiting = stream.next();
        await eventually(() => counts.pulled).toBe(2);
        await stream.return();
        expect([counts.closed, counts.abortedFirst]).toEqual([1, 1]);
        expect(await waiting).toEqual({ done: true, value: undefined });
      });

      it('give up on a source that never closes', async () => {
        const context = newContext({ concurrency: 1 });
        const { stream, counts } = play({ attempts: [[100]], closeHangs: true }, { context });
        expect(await readAll(stream, breakAt(1))).toEqual({ items: [1] });
        expect([counts.closing, counts.closed, context.pending]).toEqual([1, 0, 0]);
      });

      it('free everything if closing fails, and report that', async () => {
        const logged = catchConsole();
        const context = newContext({ concurrency: 1 });
        const { stream } = play({ attempts: [[100]], closeFails: 'stuck' }, { context });
        expect(await readAll(stream, breakAt(1))).toEqual({ items: [1] });
        expect(logged()).toEqual([expect.stringMatching(/"scripted": closing .* threw.*stuck/)]);
        expect(await readAll(play([1], { context }).stream)).toEqual({ items: [1] });
      });

      it('close a source that Main gives only afterwards', async () => {
        const { stream, counts } = play({ attempts: [[100]], opensAfter: SHORT });
        void stream.next();
        await eventually(() => counts.opened).toBe(1);
        await stream.return();
        await eventually(() => counts.closed).toBe(1);
        expect([counts.closing, counts.pulled]).toEqual([1, 0]);
      });
    });

    describe('time limits', () => {
      it.each([
        ['Main', { attempts: [[1]], opensAfter: SHORT }],
        ['the first item', ['stall']],
        ['a first item that ignores the signal', ['hang']],
      ])('timeout bounds the wait for %s', async (_, script) => {
        const { stream, counts } = play(script, { timeout: 20, itemTimeout: LONG });
        const { items, error } = await readAll(stream);
        expect([items, error.code]).toEqual([[], 'timeout']);
        expect(error.message).toContain('its timeout of 20 ms');
        await eventually(() => counts.closed - counts.opened).toBe(0);
      });

      it('itemTimeout bounds each later wait, and an empty item is an item', async () => {
        const { stream } = play([{ item: '' }, 'stall'], { timeout: LONG, itemTimeout: 20 });
        const { items, error } = await readAll(stream);
        expect(items).toEqual(['']);
        expect(error.message).toContain('its itemTimeout of 20 ms');
      });

      it("itemTimeout is timeout by default, which may be the context's", async () => {
        const { stream } = play([2, 'stall'], { context: newContext({ timeout: SHORT }) });
        const { items, error } = await readAll(stream);
        expect(items).toEqual([1, 2]);
        expect(error.message).toContain(`its itemTimeout of ${SHORT} ms`);
      });

      it('count neither the waits together nor the reader', async () => {
        const waits = upTo(5).flatMap(() => [{ wait: SHORT / 4 }, 1]);
        const { stream } = play([...waits, 1], { timeout: SHORT });
        const read = await readAll(stream, (item) => sleep(item === 5 ? SHORT + 50 : 0));
        expect(read).toEqual({ items: upTo(6) });
      });

      it('totalTimeout counts the reader too', async () => {
        const { stream, counts, phases } = play([100], { totalTimeout: SHORT });
        const { items, error } = await readAll(stream, () =>
          eventually(() => phases).toHaveLength(2),
        );
        expect([items, counts.closed]).toEqual([[1], 1]);
        expect(error.message).toContain('totalTimeout');
      });

      it('totalTimeout ends a source that never waits', async () => {
        const { error } = await readAll(open(sources.count, [Infinity], { totalTimeout: 30 }));
        expect(error.code).toBe('timeout');
      });
    });

    describe('retry', () => {
      it('follows a failure or a stall before the first item', async () => {
        const attempts = [[{ fail: 'after the 200' }], ['stall'], [2]];
        const { stream, counts } = play({ attempts }, { retry: AT_ONCE, timeout: SHORT });
        expect([await readAll(stream), counts.opened]).toEqual([{ items: [1, 2] }, 3]);
      });

      it('does not follow an item without resume', async () => {
        const { stream, counts } = play([2, { fail: 'cut' }], { retry: AT_ONCE });
        const { items, error } = await readAll(stream);
        expect([items, error.message, counts.opened]).toEqual([[1, 2], 'cut', 1]);
      });

      it('resumes from the last item that was delivered, with the first arguments', async () => {
        const attempts = [[20, { fail: 'cut' }], [{ fail: 'down' }], [1, 'stall'], [2]];
        const resume = vi.fn(afterLast);
        const { stream, phases } = play(
          { attempts },
          { retry: AT_ONCE, resume, itemTimeout: SHORT },
        );
        expect(await readAll(stream, () => sleep(1))).toEqual({ items: upTo(23) });
        expect(resume.mock.calls.map(([last, args]) => [last, args[2]])).toEqual([
          [20, 0],
          [20, 0],
          [21, 0],
        ]);
        expect(phases).toEqual(['onSuccess', 'onFinally']);
      });

      it('resumes without the items that waited when an attempt was given up', async () => {
        const first = new AbortController();
        const interceptor = (call, next) =>
          next(call.attempt === 1 ? { signal: first.signal } : {});
        const options = { ...through(interceptor), retry: AT_ONCE, resume: afterLast };
        const { stream } = play({ attempts: [[100], [2]] }, options);
        const read = await readAll(stream, async (item) => {
          await sleep(20);
          if (item === 2) first.abort(new DOMException('slow', 'TimeoutError'));
        });
        expect(read).toEqual({ items: [1, 2, 3, 4] });
      });

      it('runs input, the interceptors and prepare again when it resumes', async () => {
        let tokens = 0;
        const context = newContext({
          interceptors: [(_, next) => next({ headers: { token: `t${++tokens}` } })],
        });
        const { readHeaders } = wrapService(
          { readHeaders: sources.readHeaders },
          {
            context,
            prepare: ([label], scope) => [`${label}${scope.attempt}`, scope],
            methods: { readHeaders: { input: z.string().toUpperCase() } },
          },
        );
        const stream = streamCall(readHeaders, ['a'], { retry: AT_ONCE, resume: () => ['b'] });
        expect(await readAll(stream)).toEqual({ items: ['A1 t1', 'B2 t2'] });
      });

      it('has one cap for the whole call', async () => {
        const { stream, counts } = play([1, { fail: 'cut' }], {
          retry: AT_ONCE,
          resume: afterLast,
        });
        const { items, error } = await readAll(stream);
        expect([items, error.message, counts.opened]).toEqual([upTo(4), 'cut', 4]);
      });

      it.each([
        ['throws', () => JSON.parse('{'), /JSON/],
        ['gives no array', () => 5, /What resume returns must be an array/],
        ['is async', async () => [], /cannot be async/],
      ])('fails the call if resume %s', async (_, resume, message) => {
        const { stream, counts } = play([1, { fail: 'cut' }], { retry: AT_ONCE, resume });
        const { items, error } = await readAll(stream);
        expect([items, counts.opened]).toEqual([[1], 1]);
        expect(error.message).toMatch(message);
      });
    });

    describe('an interceptor', () => {
      const twice = (_, next) => next().catch(() => next());

      it('may call next again before the first item', async () => {
        const { args, counts } = scriptOf([{ fail: '401' }]);
        const healthy = [{ attempts: [[2]] }, counts.cells, 0];
        const refresh = (_, next) => next().catch(() => next({ args: healthy }));
        const read = await readAll(open(sources.scripted, args, through(refresh)));
        expect(read).toEqual({ items: [1, 2] });
      });

      it.each([
        ['', {}],
        [', also with resume', { resume: afterLast }],
      ])('gets the same outcome from a second next after an item%s', async (_, options) => {
        const { stream, counts } = play([2, { fail: 'cut' }], { ...through(twice), ...options });
        const { items, error } = await readAll(stream);
        expect([items, error.message, counts.opened]).toEqual([[1, 2], 'cut', 1]);
      });

      it('gets the same success from a second next', async () => {
        const both = async (_, next) => [await next(), await next()];
        const { stream, seen } = play({ attempts: [[1]], returns: 'end' }, through(both));
        expect([await readAll(stream), seen.value]).toEqual([{ items: [1] }, ['end', 'end']]);
      });

      it.each([0, 2])('cannot turn a failure after %i items into a success', async (length) => {
        const fallBack = (_, next) => next().catch(() => 'fine');
        const { stream, phases } = play([length, { fail: 'cut' }], through(fallBack));
        const { items, error } = await readAll(stream);
        expect([items, error.message]).toEqual([upTo(length), 'cut']);
        expect(phases).toEqual(['onError', 'onFinally']);
      });

      it.each([
        ['without Main', () => sources.count(1)],
        ['before Main has ended', (_, next) => Promise.race([next(), sleep(30)])],
      ])('that answers %s gives a TypeError', async (_, interceptor) => {
        const { stream, counts } = play(['stall'], through(interceptor));
        const { error } = await readAll(stream);
        expect(error).toBeInstanceOf(TypeError);
        expect(error.message).toContain('an interceptor answered in place of Main');
        await eventually(() => counts.closed - counts.opened).toBe(0);
      });
    });

    describe('schemas and definitions', () => {
      it.each([
        ['a schema', z.number().transform((n) => -n)],
        ['an async schema', z.number().transform(async (n) => -n)],
      ])('parses each item with %s, and closes the source at a bad one', async (_, item) => {
        const script = { attempts: [[2, { item: 'three' }, 100]], closeTakes: 20 };
        const { stream, counts } = play(script, { item, retry: AT_ONCE, resume: afterLast });
        const { items, error } = await readAll(stream);
        expect([items, error.code]).toEqual([[-1, -2], 'invalid-output']);
        expect([counts.opened, counts.closed]).toEqual([1, 1]);
      });

      it("takes a defined call's options, but not its output", async () => {
        const { handlers, seen } = recorder();
        const count = defineCall({
          main: sources.count,
          input: z.coerce.number(),
          output: z.never(),
          context: newContext(),
          ...handlers,
        });
        expect(await readAll(streamCall(count, ['2']))).toEqual({ items: [1, 2] });
        expect(seen.value).toBe('counted');
      });

      it(onThread ? 'refuses a check' : 'applies a check, and closes what it refuses', async () => {
        const { args, counts } = scriptOf([2]);
        const check = vi.fn(() => (counts.opened === 1 ? err(new Error('503')) : true));
        const options = { context: newContext(), check, retry: AT_ONCE };
        const { scripted } = wrapService({ scripted: sources.scripted }, options);
        const read = await readAll(streamCall(scripted, args));
        if (!onThread) {
          expect([read, counts.opened, counts.closing]).toEqual([{ items: [1, 2] }, 2, 1]);
          return;
        }
        expect(read.error).toBeInstanceOf(TypeError);
        expect(read.error.message).toContain('has a check');
        expect([check.mock.calls, counts.opened]).toEqual([[], 0]);
      });

      it("refuses overlap 'share', also an inherited one", async () => {
        const shared = { key: (to) => to, overlap: 'share', context: newContext() };
        const count = defineCall({ main: sources.count, ...shared });
        expect(() => streamCall(count, [1])).toThrow(TypeError);
        expect(() => open(sources.count, [1], { key: 'k', overlap: 'share' })).toThrow(/'share'/);
        expect(await readAll(streamCall(count, [1], { overlap: 'queue' }))).toEqual({ items: [1] });
      });

      it('is not joined by a call that shares its key', async () => {
        const options = { context: newContext(), key: 'k' };
        const { stream } = play([100], options);
        await stream.next();
        const main = new InvocableFunction1(sources.refuse, 'its own');
        const sharer = AsyncFunction.start({ main, overlap: 'share', onError() {}, ...options });
        await stream.return();
        expect(await sharer.wait(LONG / 4)).toBe(true);
        expect(sharer.result.error).toBe('its own');
      });
    });

    describe('other sources', () => {
      it('reads a generator that is not async', async () => {
        expect(await readAll(open(sources.countInSync, [40]))).toEqual({ items: upTo(40) });
      });

      describe.each(['nodeStream', 'webStream'])('a %s', (kind) => {
        it('is read to its end', async () => {
          const read = await readAll(open(sources[kind], [40, true, sourceCounts().cells]));
          expect(read).toEqual({ items: upTo(40) });
        });

        it.each([2, 40])('of %i items is closed before a break ends the loop', async (length) => {
          const counts = sourceCounts();
          const stream = open(sources[kind], [length, false, counts.cells]);
          expect([await readAll(stream, breakAt(2)), counts.closed]).toEqual([
            { items: [1, 2] },
            1,
          ]);
        });

        it('is closed when it stalls', async () => {
          const logged = catchConsole();
          const counts = sourceCounts();
          const stream = open(sources[kind], [1, false, counts.cells], { itemTimeout: 20 });
          expect((await readAll(stream)).error.code).toBe('timeout');
          await eventually(() => counts.closed).toBe(1);
          expect(logged()).toEqual([]);
        });
      });

      it('leaves the heap flat', async () => {
        const sizes = [];
        for await (const item of open(sources.count, [40_000], { timeout: LONG })) {
          if (item % 20_000) continue;
          globalThis.gc();
          sizes.push(process.memoryUsage().heapUsed);
        }
        // One promise kept for each item would be over 50 bytes.
        expect((sizes[1] - sizes[0]) / 20_000).toBeLessThan(25);
      });
    });
  });
}

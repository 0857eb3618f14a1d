// What holds only in process. The contract that all dispatchers share is in test/dispatchers.
import { createReadStream } from 'node:fs';
import {
  AsyncContext,
  AsyncFunction,
  defineCall,
  instrument,
  rateLimit,
  streamCall,
} from 'invocables';
import { err } from 'neverthrow';
import { describe, expect, it, vi } from 'vitest';
import { sources } from '../dispatchers/stream-tasks.js';
import { useFakeClock } from '../support/fake-clock.js';
import { runModule } from '../support/programs.js';
import { recorder } from '../support/recorder.js';
import { afterLast, readAll, scriptOf, upTo } from '../support/streams.js';
import { gate, hang, nextTurn, sleep as realSleep } from '../support/time.js';

const { count, scripted } = sources;

describe('bad input', () => {
  it.each([
    [[count(1), []], /^fn must be a function/],
    [[count], /^args must be an array/],
    [[count, { length: 0 }], /^args must be an array/],
    [[count, [], 5], /options of streamCall must be an object/],
    [[count, [], { itemTimeout: -1 }], /^itemTimeout must be 0 or more/],
    [[count, [], { itemTimeout: '1s' }], /^itemTimeout must be/],
    [[count, [], { item: Number }], /^item must be a Standard Schema/],
    [[count, [], { resume: true }], /^resume must be a function/],
    [[count, [], { timeout: NaN }], /^timeout must be/],
    [[count, [], { output: {} }], /Unknown streamCall option "output"/],
    [[count, [], { maxDelay: 1 }], /maxDelay needs a delay and a key/],
  ])('throws at once and names it: %#', (given, message) => {
    expect(() => streamCall(...given)).toThrow(message);
  });

  it('in an iterator fails the call', async () => {
    const broken = () => ({ [Symbol.asyncIterator]: () => ({ next: async () => {} }) });
    expect((await readAll(streamCall(broken, []))).error).toBeInstanceOf(TypeError);
  });
});

describe('streamCall', () => {
  it('keeps the arguments and the options that it was given', async () => {
    const [args, options] = [[2], { itemTimeout: null }];
    const stream = streamCall(count, args, options);
    args[0] = 9;
    options.totalTimeout = 0;
    expect(await readAll(stream)).toEqual({ items: [1, 2] });
  });

  it('adds the function that reads it to the stack of its error', async () => {
    async function readsTheAnswer() {
      for await (const item of streamCall(scripted, scriptOf([1, { fail: 'cut' }]).args)) void item;
    }
    await expect(readsTheAnswer()).rejects.toHaveProperty(
      'stack',
      expect.stringContaining('readsTheAnswer'),
    );
  });

  it('reads an instrumented method', async () => {
    const client = instrument({ list: async (to) => count(to) }, { only: ['list'] });
    expect(await readAll(streamCall(client.list, [2]))).toEqual({ items: [1, 2] });
  });

  it('gives onDiscard the sources that were never read', async () => {
    const [late, onDiscard] = [gate(), vi.fn()];
    const [refused, tooLate] = [count(1), count(1)];
    const list = defineCall({
      main: (_, { attempt }) => [refused, late, count(2)][attempt - 1],
      check: (source) => source !== refused || err(new Error('503')),
      onDiscard,
    });
    const stream = streamCall(list, [], { timeout: 50, retry: { retries: 2, delay: 0 } });
    expect(await readAll(stream)).toEqual({ items: [1, 2] });
    late.resolve(tooLate);
    await nextTurn();
    expect(onDiscard.mock.calls.map(([value]) => [refused, tooLate].indexOf(value))).toEqual([
      0, 1,
    ]);
  });

  it("does not give onDiscard the source's own value when a cancellation beats it", async () => {
    const onDiscard = vi.fn();
    const context = new AsyncContext({ interceptors: [rateLimit({ limit: 9, interval: 1 })] });
    async function* source(_, parent) {
      // A child is cancelled between the end of the attempt and that of the call.
      const main = ({ signal }) => (
        signal.addEventListener('abort', () => stream.cancel()),
        hang()
      );
      AsyncFunction.start({ main, parent });
      yield nextTurn(1);
      return 'the value';
    }
    const stream = streamCall(defineCall({ main: source, onDiscard, context }), []);
    expect((await readAll(stream)).error.code).toBe('cancelled');
    await nextTurn();
    expect(onDiscard).not.toHaveBeenCalled();
  });

  it('keeps the error of a Node stream that fails before its first pull', async () => {
    const main = () => createReadStream(new URL('absent', import.meta.url));
    const read = defineCall({ main, check: () => realSleep(50) });
    expect((await readAll(streamCall(read, []))).error.code).toBe('ENOENT');
  });

  it('fails with what a key function threw, and no interceptor can hide that', async () => {
    const list = defineCall({ main: count, key: () => JSON.parse('{') });
    expect((await readAll(streamCall(list, [1]))).error).toBeInstanceOf(SyntaxError);
    const context = new AsyncContext({ interceptors: [(_, next) => next().catch(() => {})] });
    expect((await readAll(streamCall(list, [1], { context }))).error).toBeInstanceOf(Error);
  });

  it('leaves no timer, so a process exits as soon as its loop has ended', async () => {
    const { stdout } = await runModule(`
      import { streamCall } from 'invocables';
      async function* two() { yield 1; yield 2; }
      for await (const n of streamCall(two, [], { timeout: 1e9 })) console.log(n);
      for await (const n of streamCall(two, [], { timeout: 1e9 })) break;
      streamCall(two, [], { totalTimeout: 1e9 });`);
    expect(stdout).toBe('1\n2\n');
  });
});

describe('a stream that is a child', () => {
  it("borrows its parent's slot, and ends with its parent", async () => {
    const context = new AsyncContext({ concurrency: 1 });
    const { args, counts } = scriptOf([100]);
    const main = (parent) => streamCall(scripted, args, { context, parent }).next();
    expect((await AsyncFunction.start({ main, context }).orThrow()).value).toBe(1);
    expect([counts.closed, context.pending]).toEqual([1, 0]);
  });
});

describe('on a fake clock', () => {
  const { now, sleep } = useFakeClock();

  async function timeOf(script, options, body) {
    const stream = streamCall(scripted, scriptOf(script).args, options);
    const reading = readAll(stream, body).then((read) => ({ ...read, at: now() }));
    await vi.runAllTimersAsync();
    return reading;
  }

  it('each wait has its whole limit, and no more', async () => {
    const script = [{ wait: 290 }, 1, { wait: 90 }, 1, { wait: 99 }, 1, 'stall'];
    const { items, at } = await timeOf(script, { timeout: 300, itemTimeout: 100 }, () => sleep(7));
    expect([items, at]).toEqual([upTo(3), 290 + 90 + 99 + 3 * 7 + 100]);
  });

  it('a stalled source does not hold up its time limit by failing to close', async () => {
    const { at } = await timeOf({ attempts: [['hang']], closeHangs: true }, { timeout: 300 });
    expect(at).toBe(300);
  });

  it('a break waits one second for a source that does not close', async () => {
    const { at } = await timeOf({ attempts: [[5]], closeHangs: true }, {}, () => 'break');
    expect(at).toBe(1_000);
  });

  it('a resumed attempt does not count the time of a reader that is still busy', async () => {
    const first = new AbortController();
    const interceptors = [(call, next) => next(call.attempt === 1 ? { signal: first.signal } : {})];
    const { handlers, phases } = recorder();
    const options = { context: new AsyncContext({ interceptors }), resume: afterLast, ...handlers };
    const read = await timeOf([2], { ...options, timeout: 50, retry: 1 }, () => {
      first.abort(new DOMException('slow', 'TimeoutError'));
      return sleep(5_000);
    });
    expect([read.items, phases]).toEqual([upTo(3), ['onSuccess', 'onFinally']]);
  });
});

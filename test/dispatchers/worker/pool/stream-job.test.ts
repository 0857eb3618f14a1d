// What can befall a stream only on a thread.
import { callScope, streamCall } from 'invocables';
import { transfer } from 'invocables/worker';
import { describe, expect, it } from 'vitest';
import { afterLast, breakAt, readAll, scriptOf, upTo } from '../../../support/streams.js';
import { sleep } from '../../../support/time.js';
import { sources } from '../../stream-tasks.js';
import { counters, MODES, usePool } from '../pools.js';

describe.each(MODES)('a stream on a pool that sends tasks %s', (_, batching) => {
  function setUp(poolOptions = {}) {
    const rig = usePool({ maxThreads: 1, ...poolOptions }, batching);
    const open = (fn, args = [], options = {}) =>
      streamCall(fn, args, { context: rig.context, ...options });
    return { ...rig, open };
  }

  it('gives the items that came before its thread crashed, and can resume', async () => {
    const { open } = setUp();
    function* crashing(after) {
      yield* [after + 1, after + 2];
      if (!after) process.exit(3);
    }
    const { items, error } = await readAll(open(crashing, [0]), () => sleep(20));
    expect([items, error.code]).toEqual([[1, 2], 'worker-crashed']);
    const resumed = open(crashing, [0], { retry: 1, resume: (last) => [last] });
    expect(await readAll(resumed)).toEqual({ items: upTo(4) });
  });

  it('fails at an item that cannot be cloned, and closes the source', async () => {
    const { open, call } = setUp();
    const cells = counters(1);
    function* withFunction(closed) {
      try {
        yield* [1, () => {}, 3];
      } finally {
        Atomics.add(closed, 0, 1);
      }
    }
    const { items, error } = await readAll(open(withFunction, [cells]));
    expect([items, error.code]).toEqual([[1], 'not-cloneable']);
    expect(error.message).toContain('An item of the stream');
    expect([await call(() => 'served').orThrow(), cells[0]]).toEqual(['served', 1]);
  });

  it('fails if an argument, a report or the last value cannot be cloned', async () => {
    const { open } = setUp();
    async function* reporting({ report }) {
      await report(() => {});
      yield 1;
    }
    function* returning() {
      yield 1;
      return () => {};
    }
    const streams = [open(returning, [() => {}]), open(reporting, [callScope]), open(returning)];
    const reads = await Promise.all(streams.map((stream) => readAll(stream)));
    expect(reads.map(({ items, error }) => [items, error.code])).toEqual([
      [[], 'not-cloneable'],
      [[], 'not-cloneable'],
      [[1], 'not-cloneable'],
    ]);
  });

  it('explains a source that reaches outside itself', async () => {
    const outside = Math.random();
    function* leaning() {
      yield outside;
    }
    expect((await readAll(setUp().open(leaning))).error.code).toBe('not-self-contained');
  });

  it('copies each item as it is when it is yielded, with its Buffers and errors', async () => {
    function* reusing(bytes) {
      for (const byte of [1, 2]) yield { bytes: Buffer.from(bytes.fill(byte).buffer) };
      yield new RangeError('an item');
    }
    const bytes = new Uint8Array(1);
    const { items } = await readAll(setUp().open(reusing, [transfer(bytes, [bytes.buffer])]));
    expect(items).toStrictEqual([
      { bytes: Buffer.from([1]) },
      { bytes: Buffer.from([2]) },
      new RangeError('an item'),
    ]);
    expect(bytes.length).toBe(0);
  });

  it('sends an item before the source has made the next', async () => {
    const cells = counters(1);
    function* blocking(taken) {
      yield 1;
      yield Atomics.wait(taken, 0, 0, 10_000);
    }
    const { items } = await readAll(setUp().open(blocking, [cells]), () => {
      Atomics.store(cells, 0, 1);
      Atomics.notify(cells, 0);
    });
    expect(items).toEqual([1, expect.stringMatching(/^(ok|not-equal)$/)]);
  });

  it('replaces a thread whose source blocks it, and resumes on the next', async () => {
    function* spinning(after) {
      yield after + 1;
      while (!after);
    }
    const options = { itemTimeout: 200, retry: 1, resume: (last) => [last] };
    const stream = setUp({ terminateAfter: 20 }).open(spinning, [0], options);
    expect(await readAll(stream)).toEqual({ items: [1, 2] });
  });

  it('never begins if its reader left while it waited for a thread', async () => {
    const { open, pool } = setUp();
    const first = open(sources.count, [100]);
    await first.next();
    const { args, counts } = scriptOf([1]);
    const second = open(sources.scripted, args);
    void second.next();
    await expect.poll(() => pool.stats.waiting).toBe(1);
    await second.return();
    expect([(await readAll(first)).items.length, counts.opened]).toEqual([99, 0]);
  });

  it('shares a pool with other streams and with bursts of calls', async () => {
    const { open, call, warmUp } = setUp({ maxThreads: 2 });
    await warmUp();
    const burst = () => Promise.all(upTo(300).map((n) => call((x) => x, [n]).orThrow()));
    const cut = () => scriptOf({ attempts: [[30, { fail: 'cut' }], [20]] }).args;
    const all = await Promise.all([
      burst(),
      readAll(open(sources.count, [300])),
      readAll(open(sources.count, [300]), breakAt(40)),
      readAll(open(sources.scripted, cut(), { retry: 1, resume: afterLast })),
      burst(),
    ]);
    expect(all).toEqual([upTo(300), ...[300, 40, 50].map((n) => ({ items: upTo(n) })), upTo(300)]);
  });

  it('is cancelled when its pool closes, and is refused afterwards', async () => {
    const { open, pool } = setUp();
    const { args, counts } = scriptOf({ attempts: [[100]], closeTakes: 20 });
    const stream = open(sources.scripted, args);
    await stream.next();
    await pool.close(0);
    expect([counts.closed, (await readAll(stream)).error.reason]).toEqual([1, 'closed']);
    expect((await readAll(open(sources.count, [1]))).error.code).toBe('closed');
  });
});

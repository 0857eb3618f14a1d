import { err, ok } from 'neverthrow';
import { describe, expect, it, vi } from 'vitest';
import { heldMain, start, starterIn } from '../../support/calls.js';
import { errorOf } from '../../support/recorder.js';
import { gate, hang, nextTurn } from '../../support/time.js';

describe('after', () => {
  it('holds Main until each has run its OnFinally, whatever its outcome', async () => {
    const [cleaning, main] = [gate(), vi.fn(() => 1)];
    const after = [
      start(() => err('gone')),
      start(hang),
      start(main, { onFinally: () => cleaning }),
    ];
    const operation = start(main, { after });
    after[1].cancel();
    await nextTurn();
    expect([operation.status, main.mock.calls.length]).toEqual(['pending', 1]);
    cleaning.resolve();
    expect(await operation).toEqual(ok(1));
  });

  it('takes none, finished ones, repeats and those of other contexts', async () => {
    const done = starterIn()(() => 1);
    await done;
    const running = start(() => 1);
    for (const options of [
      { after: [running, running], afterSuccess: running },
      { after: [] },
      { afterSuccess: done },
    ]) {
      expect(await start(() => 2, options)).toEqual(ok(2));
    }
  });

  it('takes no slot while it waits', async () => {
    const [run, main] = [starterIn({ concurrency: 1, maxQueue: 0 }), heldMain()];
    const dependent = run(() => 'second', { after: start(main) });
    expect(await run(() => 'first')).toEqual(ok('first'));
    main.resolve();
    expect(await dependent).toEqual(ok('second'));
  });

  it('can be cancelled while it waits, which leaves the dependency alone', async () => {
    const [first, second] = [heldMain(), vi.fn()];
    const dependency = start(first);
    const dependent = start(second, { after: dependency });
    dependent.cancel();
    await dependent;
    first.resolve(1);
    await nextTurn();
    expect([dependency.result, second.mock.calls]).toEqual([ok(1), []]);
  });
});

describe('afterSuccess', () => {
  it('fails as soon as one has failed, without Main or a retry', async () => {
    const main = vi.fn();
    const afterSuccess = [start(hang), start(() => err('gone'))];
    const error = await errorOf(start(main, { afterSuccess, retry: 3 }));
    expect([error.code, error.cause, main.mock.calls]).toEqual(['dependency-failed', 'gone', []]);
  });

  it('has failed, and is not cancelled, if its dependency was cancelled', async () => {
    const dependency = start(hang);
    dependency.cancel();
    await dependency;
    const dependent = start(hang, { afterSuccess: dependency });
    expect((await errorOf(dependent)).cause).toBe(dependency.result.error);
    expect(dependent.status).toBe('failed');
  });
});

describe('a chain of 50,000', () => {
  function chain(first, link) {
    let last = start(first);
    for (let i = 1; i < 50_000; i++) last = link(last);
    return last;
  }

  it('runs in order on no stack', async () => {
    let count = 0;
    const main = () => ++count;
    expect(await chain(main, (after) => start(main, { after }))).toEqual(ok(50_000));
  });

  it('points straight at the failure that began it', async () => {
    const last = chain(
      () => err('gone'),
      (afterSuccess) => start(hang, { afterSuccess }),
    );
    expect(await errorOf(last)).toMatchObject({ code: 'dependency-failed', cause: 'gone' });
  });

  it.each([
    ['a slot', {}],
    ['a key', { key: 1, overlap: 'queue' }],
    ['a shared Main', { key: 1, overlap: 'share' }],
  ])('that waits for %s is cancelled on no stack', async (_, options) => {
    const run = starterIn({ concurrency: 1 });
    const last = chain(hang, () => run(hang, options));
    await run.context.close(0);
    expect([last.status, run.context.pending]).toEqual(['cancelled', 0]);
  });
});

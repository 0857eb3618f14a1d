import { AsyncAction } from 'invocables';
import { err, ok } from 'neverthrow';
import { describe, expect, it, vi } from 'vitest';
import { z } from 'zod';
import { heldMain, start, starterIn } from '../../support/calls.js';
import { errorOf } from '../../support/recorder.js';
import { gate, hang, nextTurn } from '../../support/time.js';

describe("overlap: 'latest'", () => {
  it('drops an earlier answer that comes last', async () => {
    const [run, slow, shown] = [starterIn(), heldMain(), []];
    const options = { key: 'selection', onSuccess: (value) => shown.push(value) };
    const earlier = run(slow, options);
    const { signal } = await slow.begun;
    const newer = run(() => 'B', options);
    expect([earlier.status, signal.aborted]).toEqual(['cancelled', true]);
    await newer;
    slow.resolve('A');
    await nextTurn();
    expect([(await errorOf(earlier)).reason, shown]).toEqual(['superseded', ['B']]);
  });

  it.each([
    ['has not begun', () => {}, {}],
    ['is running', nextTurn, {}],
    ['is in onProgress', nextTurn, { onProgress: () => nextTurn().then(nextTurn) }],
  ])('calls OnError before the newer Main, if the earlier %s', async (_, wait, options) => {
    const [run, log] = [starterIn(), []];
    run(({ report }) => report().then(hang), { key: 1, onError: () => log.push('A'), ...options });
    const waiting = wait();
    if (waiting) await waiting;
    await run(() => log.push('B'), { key: 1 });
    expect(log).toEqual(['A', 'B']);
  });

  it('keeps that order when an abort listener starts yet another call', async () => {
    const [run, main, log] = [starterIn(), heldMain(), []];
    const named = (name) => ({ key: 1, onError: () => log.push(name) });
    run(main, named('A'));
    (await main.begun).signal.onabort = () => run(() => log.push('C'), named('C failed'));
    run(() => log.push('B ran'), named('B'));
    await run.context.drain();
    expect(log).toEqual(['A', 'B', 'C']);
  });

  it('cancels every earlier call, and takes over the slot', async () => {
    const run = starterIn({ concurrency: 1, maxQueue: 0 });
    const earlier = ['queue', 'queue', 'share'].map((overlap) => run(hang, { key: 1, overlap }));
    expect(await run(() => 1, { key: 1 })).toEqual(ok(1));
    expect(earlier.map(({ status }) => status)).toEqual(Array(3).fill('cancelled'));
  });
});

describe("overlap: 'share'", () => {
  const share = { key: 1, overlap: 'share' };

  it('runs one Main for all, each with its own handlers and id', async () => {
    const [run, main, unused, onSuccess] = [starterIn(), heldMain(), vi.fn(), vi.fn()];
    const first = AsyncAction.start({ main, ...share, onSuccess, context: run.context });
    const { id } = await main.begun;
    const second = run(unused, { ...share, onSuccess });
    expect([second.status, first.id === id, second.id === id]).toEqual(['running', true, false]);
    main.resolve(7);
    expect([await first, await second]).toEqual([ok(undefined), ok(7)]);
    expect([onSuccess.mock.calls, unused.mock.calls]).toEqual([[[], [7]], []]);
    expect(await run(() => 'fresh', share)).toEqual(ok('fresh'));
  });

  it('aborts Main only when all have left', async () => {
    const [run, main, controller] = [starterIn(), heldMain(), new AbortController()];
    const callers = [{}, { signal: controller.signal }, { totalTimeout: 0 }, {}].map((options) =>
      run(main, { ...share, ...options }),
    );
    const { signal } = await main.begun;
    callers[0].cancel();
    controller.abort();
    await Promise.all(callers.slice(0, 3));
    expect([signal.aborted, callers[3].status]).toEqual([false, 'running']);
    callers[3].cancel();
    expect(signal.aborted).toBe(true);
  });

  it("goes on with the first caller's retry and timeout after it has left", async () => {
    const [attempts, retried] = [[], []];
    const run = starterIn({
      hooks: { onRetry: (call) => retried.push(call.name) },
      interceptors: [(call, next) => (attempts.push(call.attempt), next({ signal: call.signal }))],
    });
    const main = ({ attempt }) => (attempt < 2 ? hang() : attempt);
    const first = run(main, { ...share, timeout: 5, retry: { retries: 1, delay: 0 } });
    const second = run(hang, { ...share, name: 'second', timeout: Infinity, retry: 0 });
    first.cancel();
    expect([await second, attempts, retried]).toEqual([ok(2), [1, 2], ['second']]);
  });

  it("stops the first caller's clock when it leaves", async () => {
    const [seen, main] = [[], heldMain()];
    const run = starterIn({ hooks: { onFinally: (call) => seen.push([call, call.durationMs]) } });
    const [first, second] = [run(main, share), run(main, share)];
    first.cancel();
    await nextTurn();
    main.resolve();
    await second;
    expect(seen[0][0].durationMs).toBe(seen[0][1]);
  });

  it("applies each caller's own output and onProgress", async () => {
    const [run, reports] = [starterIn(), []];
    const main = ({ report }) => report('half').then(() => 7);
    const outputs = [z.string(), z.number().transform(String), undefined];
    const callers = outputs.map((output, i) =>
      run(main, { ...share, output, onProgress: (value) => reports.push(`${i} ${value}`) }),
    );
    expect((await errorOf(callers[0])).code).toBe('invalid-output');
    expect([await callers[1], await callers[2]]).toEqual([ok('7'), ok(7)]);
    expect(reports).toEqual(['0 half', '1 half', '2 half']);
  });

  it('joins the Main that is running, not one that is queued behind it', async () => {
    const run = starterIn();
    const calls = ['queue', 'queue', 'share'].map((overlap, i) =>
      run(() => i, { key: 1, overlap }),
    );
    expect(await Promise.all(calls)).toEqual([ok(0), ok(1), ok(0)]);
  });

  it('takes one slot, and gives all the same failure', async () => {
    const run = starterIn({ concurrency: 1, maxQueue: 0 });
    const callers = [1, 2, 3].map((n) => run(() => err(n), share));
    expect(await Promise.all(callers)).toEqual([err(1), err(1), err(1)]);
  });

  it('makes a call that joins wait for its own dependencies', async () => {
    const [run, held] = [starterIn(), heldMain()];
    const dependency = start(held);
    const callers = [{}, { after: dependency }, { afterSuccess: dependency }].map((options) =>
      run(() => 1, { ...share, ...options }),
    );
    expect([await callers[0], await waitBriefly(callers[1])]).toEqual([ok(1), false]);
    held.resolve(err('gone'));
    expect([await callers[1], (await errorOf(callers[2])).cause]).toEqual([ok(1), 'gone']);
  });

  const waitBriefly = (operation) => nextTurn().then(() => operation.wait(0));
});

describe("overlap: 'queue'", () => {
  it('runs one after another, past failures and calls that left', async () => {
    const run = starterIn();
    const mains = [heldMain(), heldMain(), heldMain()];
    const calls = mains.map((main) => run(main, { key: 1, overlap: 'queue' }));
    const begun = () => nextTurn().then(() => mains.map((main) => main.mock.calls.length));
    calls[1].cancel();
    expect(await begun()).toEqual([1, 0, 0]);
    mains[0].resolve(err('gone'));
    expect(await begun()).toEqual([1, 0, 1]);
  });

  it('holds the next Main until the output schema has decided', async () => {
    const [run, checking, next] = [starterIn(), gate(), vi.fn()];
    const queue = { key: 1, overlap: 'queue' };
    run(() => 1, { ...queue, output: z.any().refine(() => checking) });
    const second = run(next, queue);
    await nextTurn();
    expect(next).not.toHaveBeenCalled();
    checking.resolve(true);
    expect((await second).isOk()).toBe(true);
  });
});

describe('a key', () => {
  it('is compared by identity, and may be 0, empty or a symbol', () => {
    const run = starterIn();
    const keys = [0, '0', '', '__proto__', Symbol('a'), Symbol('a')];
    const earlier = keys.map((key) => run(hang, { key }));
    expect(earlier.map(({ status }) => status)).toEqual(keys.map(() => 'pending'));
    for (const key of keys) run(hang, { key });
    expect(earlier.map(({ status }) => status)).toEqual(keys.map(() => 'cancelled'));
  });

  it('belongs to one context, and not to its children', async () => {
    const run = starterIn();
    const inParent = run(() => 1, { key: 1 });
    const inChild = run(() => 2, { key: 1, context: run.context.extend() });
    expect([await inParent, await inChild]).toEqual([ok(1), ok(2)]);
  });

  it.each(['latest', 'share', 'queue'])("is free for a handler's call with %s", async (overlap) => {
    const [run, log] = [starterIn(), []];
    const again = () => run(() => log.push('second'), { key: 1, overlap });
    const onSuccess = () => again().then(() => log.push('handler ended'));
    expect(await run(() => 1, { key: 1, overlap, onSuccess })).toEqual(ok(1));
    expect(log).toEqual(['second', 'handler ended']);
  });
});

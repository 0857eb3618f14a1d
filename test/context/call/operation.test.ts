import { CancelledError, Operation, waitAll, waitAny } from 'invocables';
import { err, ok, ResultAsync, safeTry } from 'neverthrow';
import { describe, expect, it } from 'vitest';
import { heldMain, start, throwing } from '../../support/calls.js';
import { gate, hang, nextTurn } from '../../support/time.js';

describe('an operation', () => {
  const [one, gone] = [() => start(() => 1), () => start(() => err('gone'))];

  it('is a ResultAsync', async () => {
    expect([one() instanceof ResultAsync, one() instanceof Operation]).toEqual([true, true]);
    expect(await gone().match(String, (error) => `${error}!`)).toBe('gone!');
    expect(await one().andThen((n) => start(() => n + 1))).toEqual(ok(2));
    expect(await gone().orElse(one)).toEqual(ok(1));
    expect(await ResultAsync.combine([one(), one()])).toEqual(ok([1, 1]));
    expect(await ResultAsync.combineWithAllErrors([gone(), one()])).toEqual(err(['gone']));
    const sum = (second) =>
      safeTry(async function* () {
        return ok((yield* one()) + (yield* second()));
      });
    expect([await sum(one), await sum(gone)]).toEqual([ok(2), err('gone')]);
  });

  it('gives a plain promise from orThrow, which rejects with the error as it is', async () => {
    expect(one().orThrow()).toBeInstanceOf(Promise);
    await expect(gone().orThrow()).rejects.toBe('gone');
  });

  it('has its status and result as soon as the outcome is known', async () => {
    const [main, handling] = [heldMain(), gate()];
    const operation = start(main, { onSuccess: () => handling });
    const state = () => [operation.status, operation.result];
    expect(state()).toEqual(['pending', undefined]);
    await main.begun;
    expect(state()).toEqual(['running', undefined]);
    main.resolve(1);
    await nextTurn();
    expect([...state(), await operation.wait(0)]).toEqual(['succeeded', ok(1), false]);
    handling.resolve();
    expect(await operation).toBe(await operation);
  });

  it('has failed, and is not cancelled, if a CancelledError came out of Main', async () => {
    const operation = start(throwing(new CancelledError()));
    await operation;
    expect(operation.status).toBe('failed');
  });

  it('has an id of its own, which never changes', async () => {
    const operations = Array.from({ length: 100 }, one);
    const ids = operations.map(({ id }) => id);
    await waitAll(operations);
    expect(new Set(ids).size).toBe(100);
    expect(operations.map(({ id }) => id)).toEqual(ids);
  });
});

describe('waiting', () => {
  it('ends with true when all have finished, failed or not', async () => {
    const last = heldMain();
    const operations = [start(last), start(() => err('gone'))];
    const waits = [undefined, Infinity, 2 ** 40].map((ms) => waitAll(new Set(operations), ms));
    expect(await operations[1].wait()).toBe(true);
    expect(await Promise.race([...waits, nextTurn('not yet')])).toBe('not yet');
    last.resolve();
    expect(await Promise.all(waits)).toEqual([true, true, true]);
  });

  it('gives up when time runs out, and cancels nothing', async () => {
    const operation = start(hang);
    const waits = [operation.wait(1), waitAll([operation], 1), waitAny([operation], 1)];
    expect(await Promise.all(waits)).toEqual([false, false, undefined]);
    expect(operation.status).toBe('running');
  });

  it.each([0, -5])('only looks with a limit of %i', async (ms) => {
    const operation = start(() => 1);
    const look = () =>
      Promise.all([operation.wait(ms), waitAll([operation], ms), waitAny([operation], ms)]);
    expect(await look()).toEqual([false, false, undefined]);
    await operation;
    expect(await look()).toEqual([true, true, 0]);
  });

  it('for any gives the index of the first to finish, or the lowest finished', async () => {
    const mains = [heldMain(), heldMain(), heldMain()];
    const operations = mains.map((main) => start(main));
    const first = waitAny(operations);
    mains[2].resolve(err('gone'));
    await operations[2];
    mains[1].resolve();
    await operations[1];
    expect([await first, await waitAny(operations)]).toEqual([2, 1]);
  });

  it('ends at once for an empty list', async () => {
    expect([await waitAll([]), await waitAny([])]).toEqual([true, undefined]);
  });

  it('takes more operations than a call takes arguments', async () => {
    const operations = Array.from({ length: 150_000 }, () => start(() => 1));
    expect(await Promise.all([waitAny(operations), waitAll(operations)])).toEqual([0, true]);
  });

  it('refuses what is no list of operations, and a limit that is no number', () => {
    const operation = start(() => 1);
    expect(() => waitAll(operation)).toThrow("waitAll's first argument must be a list");
    expect(() => waitAny([Promise.resolve()])).toThrow('Each of waitAny must be an Operation');
    expect(() => operation.wait(NaN)).toThrow(RangeError);
    expect(() => waitAll([], '5')).toThrow(TypeError);
  });
});

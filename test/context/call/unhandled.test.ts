import { AsyncContext, AsyncFunction, waitAll, waitAny } from 'invocables';
import { ResultAsync } from 'neverthrow';
import { describe, expect, it, vi } from 'vitest';
import { captureConsole, heldMain, start, throwing } from '../../support/calls.js';
import { hang, nextTurn } from '../../support/time.js';

const boom = new Error('boom');

/** What reaches the console from a failing call without OnError, after `use` has had it. */
async function reportsAfter(use, { hooks, ...options } = {}) {
  const logged = captureConsole();
  const context = new AsyncContext({ hooks });
  await use(AsyncFunction.start({ main: throwing(boom), context, ...options }));
  await context.drain();
  await nextTurn();
  return logged;
}

describe('a failure without OnError', () => {
  it.each([
    ['ignored', () => {}],
    ['only waited for', (op) => Promise.all([op.wait(), waitAll([op]), waitAny([op])])],
    ['only an after', (op) => start(() => 1, { after: op })],
    ['looked at before it was known', (op) => void op.result],
    ['looked at for its status', (op) => op.wait().then(() => op.status)],
  ])('goes to the console once if it is %s', async (_, use) => {
    expect(await reportsAfter(use)).toEqual([boom]);
  });

  it.each([
    ['awaiting', (op) => op],
    ['chaining', (op) => void op.map(String)],
    ['combining', (op) => void ResultAsync.combine([op])],
    ['orThrow', (op) => op.orThrow().catch(() => {})],
    ['reading result after a wait', (op) => op.wait().then(() => op.result)],
    ['afterSuccess', (op) => void start(() => 1, { afterSuccess: op })],
  ])('is asked for by %s', async (_, use) => {
    expect(await reportsAfter(use)).toEqual([]);
  });

  it('is asked for by an afterSuccess that still waits for its key', async () => {
    const held = heldMain();
    start(held, { key: 'busy' });
    const use = (op) => void start(() => 1, { afterSuccess: op, key: 'busy', overlap: 'queue' });
    expect(await reportsAfter(use)).toEqual([]);
    held.resolve();
  });

  it('goes to the onUnhandledError hooks instead, where there are any', async () => {
    const onUnhandledError = vi.fn();
    const hooks = [{ onError() {} }, { onUnhandledError }];
    expect(await reportsAfter(() => {}, { hooks, name: 'save' })).toEqual([]);
    const call = expect.objectContaining({ name: 'save', status: 'failed' });
    expect(onUnhandledError).toHaveBeenCalledExactlyOnceWith(call, boom);
  });

  it('is kept from the console by an onError hook, and by no other', async () => {
    expect(await reportsAfter(() => {}, { hooks: { onError() {} } })).toEqual([]);
    expect(await reportsAfter(() => {}, { hooks: { onFinally() {} } })).toEqual([boom]);
  });

  it('is reported if it is a timeout, but not if it is a cancellation', async () => {
    expect(await reportsAfter((op) => op.cancel())).toEqual([]);
    expect(await reportsAfter(() => {}, { main: hang, timeout: 0 })).toMatchObject([
      { code: 'timeout' },
    ]);
  });
});

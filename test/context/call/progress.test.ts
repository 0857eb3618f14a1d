import { InvocableAction2 } from 'invocables';
import { err, ok } from 'neverthrow';
import { describe, expect, it, vi } from 'vitest';
import { captureConsole, heldMain, start, throwing } from '../../support/calls.js';
import { gate, hang, nextTurn } from '../../support/time.js';

describe('scope.report', () => {
  it('resumes Main when onProgress has finished, but only if it is awaited', async () => {
    const [showing, log] = [gate(), []];
    const main = async ({ report }) => {
      report(1);
      log.push('went on');
      await report(2);
      log.push('resumed');
    };
    const operation = start(main, { onProgress: (value) => (log.push(value), showing) });
    await nextTurn();
    expect(log).toEqual(['went on', 1]);
    showing.resolve();
    await operation;
    expect(log).toEqual(['went on', 1, 2, 'resumed']);
  });

  it('fills an open invocable, and is harmless with no onProgress', async () => {
    const [show, main] = [vi.fn(), ({ report }) => report(50)];
    await start(main, { onProgress: new InvocableAction2(show, '%') });
    expect([show.mock.calls, await start(main)]).toEqual([[[50, '%']], ok(undefined)]);
  });

  it('delivers the reports of every attempt before OnError', async () => {
    const log = [];
    await start(({ report, attempt }) => (report(attempt), report(-attempt), err('gone')), {
      onProgress: (value) => nextTurn().then(() => log.push(value)),
      onError: (error) => log.push(error),
      retry: { retries: 1, delay: 0 },
    });
    expect(log).toEqual([1, -1, 2, -2, 'gone']);
  });

  it('drops a report from an attempt that is over', async () => {
    const [onProgress, scopes] = [vi.fn(), []];
    const main = (scope) => (scopes.push(scope) === 1 ? hang() : scopes[0].report('stale'));
    await start(main, { onProgress, timeout: 1, retry: { retries: 1, delay: 0 } });
    await scopes[1].report('late');
    expect(onProgress).not.toHaveBeenCalled();
  });

  it.each([
    ['cancelled', {}],
    ['past its totalTimeout', { totalTimeout: 5 }],
    ['past its timeout', { timeout: 5 }],
    ['past its timeout, with a key', { timeout: 5, key: 1 }],
  ])('drops the backlog of a call that is %s', async (how, options) => {
    const [main, showing, log] = [heldMain(), gate(), []];
    const onProgress = (value) => showing.then(() => log.push(value));
    const operation = start(main, { onProgress, onError: () => log.push('onError'), ...options });
    const { report, signal } = await main.begun;
    const reports = [1, 2, 3].map(report);
    signal.onabort = showing.resolve;
    if (how === 'cancelled') await nextTurn().then(() => operation.cancel());
    await Promise.all([operation, ...reports]);
    expect(log).toEqual([1, 'onError']);
  });

  it('never rejects: what onProgress throws is a handler error', async () => {
    captureConsole();
    const main = ({ report }) => report(1).then(() => report(2));
    const operation = start(main, { onProgress: throwing('boom') });
    expect(await operation).toEqual(ok(undefined));
    expect(operation.handlerErrors).toEqual(Array(2).fill({ phase: 'onProgress', error: 'boom' }));
  });
});

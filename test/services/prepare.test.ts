import { AsyncContext, callScope, wrapService } from 'invocables';
import { describe, expect, it, vi } from 'vitest';
import { z } from 'zod';
import { captureConsole, throwing } from '../support/calls.js';
import { errorOf } from '../support/recorder.js';
import { hang } from '../support/time.js';

const echo = { all: (...args) => args, other: (...args) => args };

describe('prepare', () => {
  it("gives the method its arguments, and a method's replaces the service's", async () => {
    const api = wrapService(echo, {
      name: 'echo',
      prepare: (args, { id }, name) => [...args, id, name],
      methods: { other: { prepare: (args) => args.reverse() } },
    });
    const operation = api.all.with({ timeout: 5_000 })(1);
    expect(await operation.orThrow()).toEqual([1, operation.id, 'all']);
    expect(await api.other(1, 2).orThrow()).toEqual([2, 1]);
  });

  it('runs for each attempt, on the arguments as they were and with its own signal', async () => {
    const seen = [];
    const api = wrapService(
      { go: (...args) => (seen.push(args), hang()) },
      {
        timeout: 5,
        retry: { retries: 1, delay: 0 },
        prepare: (args, { attempt, signal }) => (args.push(attempt, signal), args),
      },
    );
    await errorOf(api.go('a'));
    expect(seen).toMatchObject([
      ['a', 1, { aborted: true }],
      ['a', 2, { aborted: true }],
    ]);
    expect(seen[0][2]).not.toBe(seen[1][2]);
  });

  it('comes after the schema and the interceptors, and hooks never see what it adds', async () => {
    const shown = [];
    const show = (call) => void shown.push(call.args);
    const context = new AsyncContext({
      hooks: { onStart: show, onSuccess: show, onFinally: show },
      interceptors: [
        async (call, next) => {
          const change = { args: [call.args[0] + 1], headers: { tenant: 't' } };
          return [await next(change), await next(change), call.args];
        },
      ],
    });
    const prepare = vi.fn((args, { headers }) => [...args, headers.tenant]);
    const input = z.string().transform(Number);
    const api = wrapService(echo, { context, prepare, methods: { all: { input } } });
    expect(await api.all('1').orThrow()).toEqual([[2, 't'], [2, 't'], [1]]);
    expect(prepare).toHaveBeenCalledTimes(2);
    expect(shown).toEqual([['1'], ['1'], ['1']]);
  });

  it('shows dispatchers callScope for the scope, and gets the live one for a caller’s', async () => {
    const dispatcher = { name: 'spy', dispatch: (job) => job.resolve(job.args) };
    const api = wrapService(echo, {
      context: new AsyncContext({ dispatcher }),
      prepare: ([given], scope) => [given.attempt, given, scope],
    });
    const args = await api.all(callScope).orThrow();
    expect(args.map((arg) => (arg === callScope ? 'callScope' : arg))).toEqual([
      1,
      'callScope',
      'callScope',
    ]);
  });

  it('gives a method on a thread its scope', async () => {
    const api = wrapService(
      { idOf: (scope) => scope.id },
      { context: new AsyncContext({ dispatcher: 'worker' }), prepare: (_, scope) => [scope] },
    );
    const operation = api.idOf();
    expect(await operation.orThrow()).toBe(operation.id);
  });

  it('runs once for a shared Main, and not for a call that never runs', async () => {
    const prepare = vi.fn((args) => args);
    const api = wrapService(echo, { prepare, key: (id) => id, overlap: 'share' });
    const calls = [api.all(1), api.all(1), api.all(2)];
    calls[2].cancel();
    await Promise.all(calls);
    expect(prepare).toHaveBeenCalledOnce();
  });

  it('fails the attempt with what it throws', async () => {
    const failure = new Error('no token');
    const go = vi.fn(() => 'done');
    const prepare = (args, { attempt }) => (attempt === 1 ? throwing(failure)() : args);
    const api = wrapService({ go }, { prepare });
    expect(await errorOf(api.go())).toBe(failure);
    expect(go).not.toHaveBeenCalled();
    expect(
      await api.go
        .with({ retry: { retries: 1, delay: 0 } })()
        .orThrow(),
    ).toBe('done');
  });

  it.each([undefined, 'text', { 0: 'a', length: 1 }])(
    'fails the call, with no retry, if it returns %j',
    async (returned) => {
      const [go, prepare] = [vi.fn(), vi.fn(() => returned)];
      const error = await errorOf(wrapService({ go }, { name: 'api', prepare, retry: 2 }).go());
      expect(error).toBeInstanceOf(TypeError);
      expect(error.message).toMatch(/What prepare returns for api.go must be an array/);
      expect([go.mock.calls.length, prepare.mock.calls.length]).toEqual([0, 1]);
    },
  );

  it('says that it cannot be async, and loses no rejection', async () => {
    const [errors, failure] = [captureConsole(), new Error('no token')];
    const api = wrapService(echo, { prepare: () => Promise.reject(failure) });
    expect((await errorOf(api.all())).message).toMatch(/cannot be async/);
    expect(errors).toEqual([failure]);
  });

  it('is refused at once if it is no function, or is given to with', () => {
    expect(() => wrapService(echo, { prepare: [] })).toThrow(/^prepare must be a function/);
    expect(() => wrapService(echo, { methods: { all: { prepare: 1 } } })).toThrow(
      /^methods.all.prepare must be a function/,
    );
    expect(() => wrapService(echo).all.with({ prepare() {} })).toThrow(/with option "prepare"/);
  });
});

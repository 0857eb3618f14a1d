import { AsyncLocalStorage } from 'node:async_hooks';
import { runInNewContext } from 'node:vm';
import { AsyncAction, AsyncFunction, CancelledError, InvocableAction1 } from 'invocables';
import { err, errAsync, ok, okAsync } from 'neverthrow';
import { describe, expect, it, vi } from 'vitest';
import { z } from 'zod';
import { captureConsole, heldMain, start, starterIn, throwing } from '../../support/calls.js';
import { runModule } from '../../support/programs.js';
import { errorOf, recorder } from '../../support/recorder.js';
import { gate, hang, nextTurn } from '../../support/time.js';

const [boom, bang] = [new Error('boom'), new Error('bang')];

describe('the four phases', () => {
  it('run nothing inside start, even for a call that is refused', async () => {
    const closed = starterIn();
    await closed.context.close();
    const { handlers, phases } = recorder();
    const calls = [
      start(() => phases.push('main'), handlers),
      start(hang, { ...handlers, signal: AbortSignal.abort() }),
      closed(hang, handlers),
    ];
    expect(phases).toEqual([]);
    await Promise.all(calls);
    expect(phases).toHaveLength(7);
  });

  it.each([
    ['onSuccess', () => 1],
    ['onError', throwing(boom)],
  ])('await %s, then OnFinally, and only then resolve', async (phase, main) => {
    const [first, second, log] = [gate(), gate(), []];
    const operation = start(main, {
      [phase]: () => (log.push(phase), first),
      onFinally: () => (log.push('onFinally'), second),
    });
    operation.then(() => log.push('resolved'));
    for (const [index, step] of [first, second].entries()) {
      await nextTurn();
      expect(log).toEqual([phase, 'onFinally'].slice(0, index + 1));
      step.resolve();
    }
    await nextTurn();
    expect(log.at(-1)).toBe('resolved');
  });

  it('give an open OnFinally the Result, and a plain handler no this', async () => {
    const [onError, onFinally] = [vi.fn(), vi.fn()];
    const result = await AsyncAction.start(
      () => err('gone'),
      null,
      onError,
      new InvocableAction1(onFinally),
    );
    expect([onError.mock.calls, onError.mock.contexts]).toEqual([[['gone']], [undefined]]);
    expect(onFinally).toHaveBeenCalledExactlyOnceWith(result);
  });
});

describe("Main's outcome", () => {
  it('is unwrapped from a Result, a ResultAsync or an operation, once', async () => {
    for (const main of [() => ok(1), async () => ok(1), () => okAsync(1), () => start(() => 1)]) {
      expect(await start(main)).toEqual(ok(1));
    }
    const gone = { type: 'gone' };
    for (const main of [() => err(gone), async () => err(gone), () => errAsync(gone)]) {
      expect(await errorOf(start(main))).toBe(gone);
    }
    expect(await start(() => ok(err(gone)))).toEqual(ok(err(gone)));
  });

  it('is a plain value if it only has fields like a Result', async () => {
    for (const value of [{ error: 'none' }, { isOk: true, isErr: false, value: 1 }, boom]) {
      expect(await start(() => value).orThrow()).toBe(value);
    }
  });

  it.each([
    ['a frozen Error', Object.freeze(new Error('frozen'))],
    ['an Error of another realm', runInNewContext('new TypeError("far")')],
    ['a DOMException', new DOMException('stop', 'AbortError')],
  ])('is the same object, untouched, if it throws %s', async (_, error) => {
    const before = Object.getOwnPropertyDescriptors(error);
    expect(await errorOf(start(throwing(error)))).toBe(error);
    expect(await errorOf(start(() => Promise.reject(error)))).toBe(error);
    expect(Object.getOwnPropertyDescriptors(error)).toEqual(before);
  });

  it('holds anything else that it throws as the cause', async () => {
    const { proxy, revoke } = Proxy.revocable({}, {});
    revoke();
    const odd = [Symbol(), Object.create(null), proxy, err('gone'), Promise.resolve()];
    for (const thrown of ['text', null, Object.freeze({ message: 'no Error' }), ...odd]) {
      const error = await errorOf(start(throwing(thrown)));
      expect([error.code, error.cause === thrown]).toEqual(['thrown-value', true]);
    }
  });

  it('is the first answer of a thenable that misbehaves', async () => {
    const twice = { then: (resolve, reject) => [resolve(1), reject(boom), resolve(2)] };
    const unreadable = Object.defineProperty({}, 'then', { get: throwing(boom) });
    expect(await start(() => twice).orThrow()).toBe(1);
    expect(await errorOf(start(() => ({ then: throwing(boom) })))).toBe(boom);
    expect(await errorOf(start(() => unreadable))).toBe(boom);
  });
});

describe('a handler that throws', () => {
  it('in OnSuccess is not retried, and does not reach OnError', async () => {
    const logged = captureConsole();
    const { handlers, phases } = recorder();
    const main = vi.fn(() => 1);
    const operation = start(main, { ...handlers, onSuccess: throwing(boom), retry: 3 });
    expect(await operation).toEqual(ok(1));
    expect(main).toHaveBeenCalledOnce();
    expect(operation.handlerErrors).toEqual([{ phase: 'onSuccess', error: boom }]);
    expect([phases, logged]).toEqual([['onFinally'], [boom]]);
  });

  it('in OnError still lets OnFinally run and the call settle', async () => {
    const [logged, onHandlerError, onFinally] = [captureConsole(), vi.fn(), vi.fn()];
    const run = starterIn({ hooks: { onHandlerError } });
    expect(await errorOf(run(throwing(boom), { onError: throwing('raw'), onFinally }))).toBe(boom);
    expect(onFinally).toHaveBeenCalledOnce();
    expect(onHandlerError).toHaveBeenCalledExactlyOnceWith(expect.anything(), 'raw', 'onError');
    expect([run.context.pending, logged]).toEqual([0, []]);
  });

  it("in OnFinally leaves both its error and Main's to be read", async () => {
    captureConsole();
    const operation = start(throwing(boom), { onFinally: () => Promise.reject(bang) });
    expect(await errorOf(operation)).toBe(boom);
    expect(operation.handlerErrors).toEqual([{ phase: 'onFinally', error: bang }]);
  });

  it('is survived even if the console throws too', async () => {
    vi.spyOn(console, 'error').mockImplementation(throwing(bang));
    expect(await start(() => 1, { onSuccess: throwing(boom) })).toEqual(ok(1));
  });

  it('leaves no unhandled rejection in a call that nobody awaits, and nor does a hook', async () => {
    const { stdout } = await runModule(`
      import { AsyncContext, AsyncFunction } from 'invocables';
      const lines = new Set();
      console.error = (format, name, what) => lines.add(what);
      const hookNames = 'Start Retry Success Error Finally HandlerError UnhandledError'.split(' ');
      for (const fail of [() => { throw new Error(); }, () => Promise.reject(new Error())]) {
        const hooks = Object.fromEntries(hookNames.map((name) => ['on' + name, fail]));
        const all = { onSuccess: fail, onError: fail, onFinally: fail, onProgress: fail };
        for (const context of [new AsyncContext({ hooks }), undefined]) {
          AsyncFunction.start({ main: ({ report }) => report(1), ...all, context });
          AsyncFunction.start({ main: fail, ...all, retry: { retries: 1, when: fail }, context });
          AsyncFunction.start({ main: fail, retry: { retries: 1, delay: 0 }, context });
        }
      }
      process.on('exit', () => console.log(lines.size));`);
    // Seven hooks, five handler phases and the unhandled failure.
    expect(stdout).toBe('13\n');
  });
});

describe('an Err that a handler returns', () => {
  it('counts as thrown', async () => {
    const logged = captureConsole();
    const operation = start(() => 1, {
      onSuccess: () => AsyncFunction.start(throwing(boom)),
      onFinally: () => err('gone'),
    });
    expect(await operation).toEqual(ok(1));
    await nextTurn();
    expect(operation.handlerErrors.map(({ phase }) => phase)).toEqual(['onSuccess', 'onFinally']);
    expect(logged).toEqual([boom, 'gone']);
  });

  it("does not if it is a cancellation, or the call's own error", async () => {
    const own = start(throwing(boom), { onError: err, onFinally: async (result) => result });
    const cancelled = start(() => 1, { onSuccess: () => errAsync(new CancelledError()) });
    await Promise.all([own, cancelled]);
    expect([own.handlerErrors, cancelled.handlerErrors]).toEqual([[], []]);
  });
});

describe('the AsyncLocalStorage store of the caller', () => {
  const storage = new AsyncLocalStorage();

  /** A context, and calls in it that note every store that their code sees. */
  function watched(contextOptions = {}) {
    const stores = {};
    const note = (name) => void (stores[name] ??= new Set()).add(storage.getStore());
    const hook = (call) => note(call.name);
    const names = 'Start Retry Success Error Finally HandlerError UnhandledError'.split(' ');
    const run = starterIn({
      hooks: Object.fromEntries(names.map((name) => [`on${name}`, hook])),
      interceptors: [(call, next) => (hook(call), next())],
      ...contextOptions,
    });
    const as = (name, main, options = {}) => {
      const handler = () => note(name);
      const handlers = { onSuccess: handler, onError: handler, onFinally: handler };
      const output = z.any().refine(() => (handler(), true));
      const all = { name, output, onProgress: handler, ...handlers, ...options };
      return storage.run(name, () => run((scope) => (handler(), main(scope)), all));
    };
    const expectOwnStores = async (...callers) => {
      await run.context.drain();
      await nextTurn();
      expect(stores).toEqual(Object.fromEntries(callers.map((name) => [name, new Set([name])])));
    };
    return { as, expectOwnStores };
  }
  const flaky = async ({ attempt, report }) => (await report(1), attempt > 1 ? 1 : err('busy'));
  const retry = { retries: 1, delay: 1 };

  it.each(['microtask', 'macrotask'])('is kept in a queue on a %s', async (dispatcher) => {
    const { as, expectOwnStores } = watched({ dispatcher, concurrency: 1 });
    for (const name of ['a', 'b', 'c']) as(name, flaky, { retry });
    await expectOwnStores('a', 'b', 'c');
  });

  it('is kept behind a dependency or a key, and for an unhandled failure', async () => {
    const { as, expectOwnStores } = watched();
    const first = as('a', flaky, { retry, key: 1 });
    as('b', flaky, { after: first, onError: null });
    as('c', flaky, { key: 1, overlap: 'queue' });
    await expectOwnStores('a', 'b', 'c');
  });

  it('is kept whoever cancels', async () => {
    const { as, expectOwnStores } = watched();
    const [controller, held] = [new AbortController(), heldMain()];
    const first = as('a', hang);
    as('b', hang, { signal: controller.signal });
    as('c', held, { key: 1 });
    await held.begun;
    storage.run('other', () => [first.cancel(), controller.abort()]);
    as('d', flaky, { key: 1 });
    await expectOwnStores('a', 'b', 'c', 'd');
  });

  it('is kept by each call that shares a Main', async () => {
    const { as, expectOwnStores } = watched();
    for (const name of ['a', 'b']) as(name, flaky, { retry, key: 1, overlap: 'share' });
    const broken = { retries: 1, when: throwing(boom) };
    for (const name of ['c', 'd']) as(name, flaky, { retry: broken, key: 2, overlap: 'share' });
    await expectOwnStores('a', 'b', 'c', 'd');
  });
});

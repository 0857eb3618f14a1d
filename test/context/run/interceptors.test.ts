import { getEventListeners } from 'node:events';
import { InvocableFunction1, InvocableFunction3, callScope } from 'invocables';
import { err, ok } from 'neverthrow';
import { describe, expect, it, vi } from 'vitest';
import { z } from 'zod';
import { heldMain, starterIn, throwing } from '../../support/calls.js';
import { errorOf } from '../../support/recorder.js';
import { gate, hang, nextTurn } from '../../support/time.js';

const through = (...interceptors) => starterIn({ interceptors });
const pass = (_, next) => next();
const passLater = async (_, next) => await next();
const boom = new Error('boom');

describe('interceptors', () => {
  it("wrap each attempt, the first outermost and the parent's before the child's", async () => {
    const log = [];
    const named = (name) => (call, next) => {
      log.push(`${name}${call.attempt}`);
      return next().finally(() => log.push(`/${name}`));
    };
    const run = through(named('a'), named('b'));
    const context = run.context.extend({ interceptors: [named('c')] });
    await run(() => err(log.push('main')), { context, retry: { retries: 1, delay: 0 } });
    expect(log.join(' ')).toBe('a1 b1 c1 main /c /b /a a2 b2 c2 main /c /b /a');
  });

  it('change no outcome by passing it on', async () => {
    const run = through(pass, pass);
    for (const result of [err('gone'), err(undefined), ok(undefined), ok(err('inner'))]) {
      expect(await run(() => result)).toEqual(result);
    }
    expect(await errorOf(run(throwing('text')))).toMatchObject({ cause: 'text' });
  });

  it("count what they return or throw as Main's", async () => {
    expect(await through(() => err('refused'))(hang)).toEqual(err('refused'));
    expect(await through(async () => ok(1))(hang)).toEqual(ok(1));
    expect(await errorOf(through(throwing(boom))(hang))).toBe(boom);
    expect((await errorOf(through(throwing('text'))(hang))).code).toBe('thrown-value');
  });

  it('sit outside the timeout and inside the schemas', async () => {
    const fallback = vi.fn((_, next) => next().catch(({ code }) => code));
    const run = through(fallback);
    await run(new InvocableFunction1(hang, 'x'), { input: z.number() });
    expect(fallback).not.toHaveBeenCalled();
    const output = z.string().toUpperCase();
    expect(await run(hang, { timeout: 1, output })).toEqual(ok('TIMEOUT'));
  });

  it('cannot hold up a cancellation, which aborts call.signal', async () => {
    const entered = gate();
    const operation = through((call) => (entered.resolve(call.signal), hang()))(hang);
    const signal = await entered;
    operation.cancel();
    expect(await errorOf(operation)).toBe(signal.reason);
  });

  it('abort a Main that they began and did not wait for', async () => {
    const main = heldMain();
    const operation = through((_, next) => (next(), main.begun.then(() => 'stale')))(main);
    expect([await operation, (await main.begun).signal.aborted]).toEqual([ok('stale'), true]);
  });
});

describe.each([
  ['return the promise of next', [pass, pass]],
  ['await next', [passLater, passLater]],
  ['do one and then the other', [pass, passLater, pass]],
])('behind interceptors that %s', (_, between) => {
  it('an outcome arrives unchanged', async () => {
    const run = through(...between);
    for (const result of [err('gone'), err(NaN), ok(0), ok(err('inner')), ok(ok(1))]) {
      expect(await run(() => result)).toEqual(result);
    }
  });

  it('each sees its own arguments again after next', async () => {
    const seen = [];
    const noting = (changes) => (call, next) => {
      const promise = next(changes);
      promise.then(() => seen.push(call.args[0]));
      return promise;
    };
    const run = through(noting(), ...between, noting({ args: ['new'] }), ...between, noting());
    await run(new InvocableFunction1(nextTurn, 'old'));
    expect(seen).toEqual(['new', 'old', 'old']);
  });

  it('an outer one sees nothing that an inner one added and left running', async () => {
    const outer = async (call, next) => [await next(), call.args];
    const inner = (_, next) => (next({ args: ['secret'] }), 'early');
    const run = through(outer, ...between, inner, pass);
    expect(await run(new InvocableFunction1(hang, 'x'))).toEqual(ok(['early', ['x']]));
  });

  it('a value that throws when it is read fails the call', async () => {
    const { proxy, revoke } = Proxy.revocable({}, {});
    revoke();
    expect(await errorOf(through(...between)(() => ok(proxy)))).toBeInstanceOf(TypeError);
  });
});

describe('next({ args })', () => {
  const append = (suffix) => (call, next) => next({ args: call.args.map((arg) => arg + suffix) });

  it('leaves callScope in its place', async () => {
    const main = new InvocableFunction3(
      (a, { attempt }, b) => [a, attempt, b],
      'a',
      callScope,
      'b',
    );
    expect(await through(append('!'))(main)).toEqual(ok(['a!', 1, 'b!']));
  });

  it('builds on the input schema and on outer interceptors, afresh for each attempt', async () => {
    const [echo, inHooks] = [vi.fn(err), new Set()];
    const note = (call) => inHooks.add(call.args[0]);
    const twice = (call, next) => append('2')(call, next).catch(() => append('3')(call, next));
    const run = starterIn({
      interceptors: [append('1'), twice, pass],
      hooks: { onStart: note, onRetry: note, onError: note },
    });
    const options = { input: z.string().trim(), retry: { retries: 1, delay: 0 } };
    await run(new InvocableFunction1(echo, ' x '), options);
    expect(echo.mock.calls.flat()).toEqual(['x12', 'x13', 'x12', 'x13']);
    expect([...inHooks]).toEqual([' x ']);
  });

  it("keeps what an interceptor added out of a cancelled call's hooks", async () => {
    const [main, onError] = [heldMain(), vi.fn((call) => call.args)];
    const run = starterIn({ interceptors: [append(' token'), pass], hooks: { onError } });
    const operation = run(new InvocableFunction1(main, 'x'));
    expect(await main.begun).toBe('x token');
    operation.cancel();
    await operation;
    expect(onError).toHaveReturnedWith(['x']);
  });
});

describe('next({ signal })', () => {
  it('aborts that run of Main, and the interceptor may go on', async () => {
    const [controller, main] = [new AbortController(), heldMain()];
    const outer = (_, next) => next({ signal: controller.signal }).catch(({ cause }) => cause);
    const operation = through(outer, pass)(main);
    const { signal } = await main.begun;
    controller.abort('why');
    expect([await operation, signal.aborted]).toEqual([ok('why'), true]);
  });

  it('runs no Main if it has aborted', async () => {
    const main = vi.fn();
    const operation = through((_, next) => next({ signal: AbortSignal.abort() }))(main);
    expect([(await errorOf(operation)).code, main.mock.calls]).toEqual(['cancelled', []]);
  });

  it('is unlinked when the attempt settles', async () => {
    const controller = new AbortController();
    const run = through((_, next) => next({ signal: controller.signal }));
    const signal = await run((scope) => scope.signal).orThrow();
    expect(getEventListeners(controller.signal, 'abort')).toEqual([]);
    controller.abort();
    expect(signal.aborted).toBe(false);
  });
});

describe('next rejects without running Main', () => {
  it('while Main is still running', async () => {
    const main = vi.fn(() => nextTurn(1));
    const both = await through((_, next) => Promise.allSettled([next(), next()]))(main).orThrow();
    expect(both).toMatchObject([{ value: 1 }, { reason: expect.any(TypeError) }]);
    expect(main).toHaveBeenCalledOnce();
  });

  it.each([
    ['an answer', () => 1],
    ['a cancellation', hang],
  ])('after %s', async (_, answer) => {
    const [entered, main] = [gate(), vi.fn()];
    const operation = through((_, next) => (entered.resolve(next), answer()))(main);
    await nextTurn();
    operation.cancel();
    await expect((await entered)()).rejects.toMatchObject({ code: 'cancelled' });
    expect(main).not.toHaveBeenCalled();
  });

  it.each([[{ arg: [] }], [{ args: 'x' }], [{ signal: 1 }]])('if given %j', async (changes) => {
    const error = await errorOf(through((_, next) => next(changes))(hang));
    expect(error).toBeInstanceOf(TypeError);
    expect(error.message).toContain(Object.keys(changes)[0]);
  });
});

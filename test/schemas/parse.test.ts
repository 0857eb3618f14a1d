import {
  InvocableFunction1,
  InvocableFunction3,
  InvocableFunction4,
  ValidationError,
  callScope,
} from 'invocables';
import { err, ok } from 'neverthrow';
import * as v from 'valibot';
import { describe, expect, it, vi } from 'vitest';
import { z } from 'zod';
import * as mini from 'zod/mini';
import { start, starterIn } from '../support/calls.js';
import { errorOf } from '../support/recorder.js';
import { gate, nextTurn } from '../support/time.js';

const retry = { retries: 2, delay: 0 };

describe.each([
  {
    library: 'zod',
    order: z.object({ lines: z.array(z.number()), unit: z.string().default('EUR') }),
    nothing: z.unknown().transform(() => undefined),
    refined: (check) => z.unknown().refine(check),
  },
  {
    library: 'zod/mini',
    order: mini.object({
      lines: mini.array(mini.number()),
      unit: mini._default(mini.string(), 'EUR'),
    }),
    nothing: mini.transform(() => undefined),
    refined: (check) => mini.unknown().check(mini.refine(check)),
  },
  {
    library: 'valibot',
    order: v.object({ lines: v.array(v.number()), unit: v.optional(v.string(), 'EUR') }),
    nothing: v.pipe(
      v.unknown(),
      v.transform(() => undefined),
    ),
    refined: (check) => v.pipeAsync(v.unknown(), v.checkAsync(check)),
  },
])('a schema of $library', ({ order, nothing, refined }) => {
  const [valid, parsed] = [
    { lines: [1], extra: true },
    { lines: [1], unit: 'EUR' },
  ];
  const invalid = { lines: [1, 'two'], unit: 3 };
  const all = (...args) => args;

  it('gives Main the parsed first argument, callScope aside', async () => {
    const main = new InvocableFunction3(all, callScope, valid, valid);
    const [scope, ...args] = await start(main, { input: order }).orThrow();
    expect([scope.attempt, args]).toEqual([1, [parsed, valid]]);
  });

  it('parses each argument in turn, as a list', async () => {
    const main = new InvocableFunction4(all, valid, callScope, 'x', 'y');
    const args = await start(main, { input: [order, nothing] }).orThrow();
    expect(args).toEqual([parsed, expect.objectContaining({ attempt: 1 }), undefined, 'y']);
  });

  it('fails an invalid input with each path, and runs no Main', async () => {
    const main = vi.fn();
    const failure = (input) =>
      errorOf(start(new InvocableFunction1(main, invalid), { input, retry }));
    const error = await failure(order);
    expect(error).toBeInstanceOf(ValidationError);
    expect([error.code, main.mock.calls]).toEqual(['invalid-input', []]);
    expect(error.issues).toEqual([
      { path: ['lines', 1], message: expect.any(String) },
      { path: ['unit'], message: expect.any(String) },
    ]);
    expect(error.message).toMatch(/^Invalid input\. lines\.1: .+; unit: .+/);
    expect((await failure([order])).issues[1].path).toEqual([0, 'unit']);
  });

  it("gives OnSuccess the parsed value of Main's Ok, and leaves an Err alone", async () => {
    const onSuccess = vi.fn();
    expect(await start(() => ok(valid), { output: order, onSuccess })).toEqual(ok(parsed));
    expect(onSuccess).toHaveBeenCalledExactlyOnceWith(parsed);
    expect(await start(() => 1, { output: nothing })).toEqual(ok(undefined));
    expect(await start(() => err('gone'), { output: order })).toEqual(err('gone'));
  });

  it('fails an invalid output, and does not retry', async () => {
    const main = vi.fn(() => null);
    const error = await errorOf(start(main, { output: order, retry }));
    expect([error.code, error.issues[0].path]).toEqual(['invalid-output', []]);
    expect(main).toHaveBeenCalledOnce();
  });

  it.each(['input', 'output'])('runs an async refinement of %s once', async (option) => {
    const boom = new Error('boom');
    const [passes, rejects] = [vi.fn(async () => true), vi.fn(() => Promise.reject(boom))];
    const flaky = new InvocableFunction1(vi.fn(all).mockReturnValueOnce(err('busy')), 1);
    expect(await start(flaky, { [option]: refined(passes), retry })).toEqual(ok([1]));
    expect(await errorOf(start(flaky, { [option]: refined(rejects), retry }))).toBe(boom);
    // A rejection that was left unhandled would fail the run here.
    await nextTurn();
    expect([passes.mock.calls.length, rejects.mock.calls.length]).toEqual([1, 1]);
  });
});

describe('a schema that is still deciding', () => {
  it('does not delay a cancellation, and then runs no Main', async () => {
    const [deciding, main] = [gate(), vi.fn()];
    const input = z.any().refine(() => deciding);
    const operation = start(new InvocableFunction1(main, 1), { input });
    await nextTurn();
    operation.cancel();
    expect((await errorOf(operation)).code).toBe('cancelled');
    deciding.resolve(true);
    await nextTurn();
    expect(main).not.toHaveBeenCalled();
  });

  it.each([undefined, 'key'])('holds the slot of its call', async (key) => {
    const [run, deciding] = [starterIn({ concurrency: 1 }), gate()];
    run(() => 1, { key, output: z.any().refine(() => deciding) });
    const next = run(() => 2);
    await nextTurn();
    expect(next.status).toBe('pending');
    deciding.resolve(true);
    expect(await next).toEqual(ok(2));
  });
});

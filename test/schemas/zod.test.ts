import { describe, expect, it, vi } from 'vitest';
import { z } from 'zod';
import { z as z3 } from 'zod/v3';
import { start } from '../support/calls.js';
import { errorOf } from '../support/recorder.js';

const checked = (output, value) => start(() => value, { output });

describe("a user's async function runs once", () => {
  const text = (fn) => z.string().refine(fn);
  it.each([
    ['deep in an object', (fn) => z.object({ a: z.array(text(fn).optional()) }), { a: ['x'] }],
    ['in a union', (fn) => z.union([z.number(), text(fn)]), 'x'],
    [
      'in a record, tuple or map',
      (fn) => z.record(z.string(), z.tuple([z.map(z.string(), text(fn))])),
      { a: [new Map([['k', 'x']])] },
    ],
    ['in a catchall', (fn) => z.object({}).catchall(text(fn)), { a: 'x' }],
    ['behind lazy', (fn) => z.lazy(() => text(fn)), 'x'],
    ['in a property check', (fn) => z.any().check(z.property('a', text(fn))), { a: 'x' }],
    ['as a superRefine', (fn) => z.string().superRefine(fn), 'x'],
    ['as a check', (fn) => z.string().check(fn), 'x'],
    ['as a transform', (fn) => z.string().transform(fn), 'x'],
    ['as a preprocess', (fn) => z.preprocess(fn, z.any()), 'x'],
    ['as a custom schema', (fn) => z.custom(fn), 'x'],
    ['as a codec', (fn) => z.codec(z.string(), z.any(), { decode: fn, encode: String }), 'x'],
    ['in zod 3', (fn) => z3.string().refine(fn), 'x'],
  ])('%s', async (_, schema, value) => {
    const fn = vi.fn(async () => true);
    expect((await checked(schema(fn), value)).isOk()).toBe(true);
    expect(fn).toHaveBeenCalledOnce();
  });
});

describe('a zod schema', () => {
  it('with no such function takes the compiled path, and makes no default early', async () => {
    const next = vi.fn(() => 1);
    const node = z.object({
      n: z.number().default(next),
      get children() {
        return z.array(node);
      },
    });
    const slow = vi.spyOn(node, 'safeParseAsync');
    const value = { n: 2, children: [] };
    expect(await checked(node, value).orThrow()).toEqual(value);
    expect([slow.mock.calls, next.mock.calls]).toEqual([[], []]);
  });

  it('that has no end is checked all the same', async () => {
    const endless = () =>
      z.object({
        get next() {
          return endless().optional();
        },
      });
    expect(await checked(endless(), { next: {} }).orThrow()).toEqual({ next: {} });
  });

  it('with a synchronous refinement runs it once, and keeps its words', async () => {
    const fn = vi.fn((n) => n > 0);
    const schema = z.object({ n: z.number().refine(fn, 'Too small') });
    expect(await checked(schema, { n: 1, extra: 1 }).orThrow()).toEqual({ n: 1 });
    expect((await errorOf(checked(schema, { n: 0 }))).issues).toEqual([
      { path: ['n'], message: 'Too small' },
    ]);
    expect(fn).toHaveBeenCalledTimes(2);
  });
});

describe("a ValidationError's message", () => {
  it('has the first few of many issues and a count, and issues has them all', async () => {
    const error = await errorOf(checked(z.array(z.string()), Array(10_000).fill(0)));
    expect(error.message).toMatch(/^Invalid output\. 0: .*; 4: [^;]*; and 9995 more/);
    expect(error.issues).toHaveLength(10_000);
  });

  it('cuts one long issue', async () => {
    const error = await errorOf(checked(z.strictObject({}), { ['k'.repeat(1e6)]: 1 }));
    expect(error.message.length).toBeLessThan(1_000);
  });
});

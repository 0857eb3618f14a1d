import { describe, expect, it } from 'vitest';
import { linesOf, loggedArgument, loggedError } from '../support/logged.js';

const sizeOf = (logged) => JSON.stringify(logged).length;

describe("an error's summary", () => {
  it.each([
    { type: 'NotFound', status: 404 },
    { _tag: 'NotFound', statusCode: 404 },
    { kind: 'gone', tag: 3 },
  ])('has the tag and status of %j, and no other field', async (error) => {
    expect(await loggedError({ ...error, token: 'hunter2' })).toEqual(error);
  });

  it.each([
    ['NotFound', new (class NotFound extends Error {})()],
    ['BadId', new (class BadId extends TypeError {})()],
    ['Refusal', new (class Refusal {})()],
    ['Chosen', Object.assign(new (class Minified extends Error {})(), { name: 'Chosen' })],
    ['TypeError', Object.assign(new Error(), { name: 'TypeError' })],
  ])('has the name %s', async (name, error) => {
    expect((await loggedError(error)).name).toBe(name);
  });

  it('has the first inner errors, and counts the rest', async () => {
    const errors = Array.from({ length: 10_000 }, (_, n) => new RangeError(`row ${n}`));
    const first = [0, 1, 2, 3, 4].map((n) => ({ name: 'RangeError', message: `row ${n}` }));
    for (const error of [new AggregateError(errors), errors]) {
      expect(await loggedError(error)).toMatchObject({ errors: first, moreErrors: 9_995 });
    }
    expect(await loggedError({ errors: ['a'] })).toEqual({ errors: [{ message: 'a' }] });
  });

  it('survives inner errors that are circular or cannot be read', async () => {
    const { proxy, revoke } = Proxy.revocable([], {});
    revoke();
    const loop = { errors: [] };
    loop.errors.push(loop);
    expect(await loggedError({ errors: proxy })).toEqual({});
    expect(await loggedError(loop)).toEqual({ errors: [{ message: '[circular]' }] });
  });
});

describe('the size of a line', () => {
  const huge = 'x'.repeat(1e6);

  it('is bound for a huge message, whose stack keeps its frames', async () => {
    const logged = await loggedError(new Error(huge));
    expect(logged.message).toBe(`${huge.slice(0, 2_000)}[cut]`);
    expect(logged.stack).toContain('error-summary.test.ts');
    expect(sizeOf(logged)).toBeLessThan(10_000);
  });

  it('is bound for any other huge text', async () => {
    for (const error of [huge, { name: huge, code: huge }, { stack: `\n    at ${huge}` }]) {
      expect(sizeOf(await loggedError(error))).toBeLessThan(10_000);
    }
    expect(sizeOf(await linesOf({ name: huge, main() {} }))).toBeLessThan(10_000);
  });

  it.each([huge, ''])('is bound for a tree of errors, also among data (%#)', async (message) => {
    let tree = { message };
    for (let i = 0; i < 20; i++) tree = { message, cause: tree, errors: Array(9).fill(tree) };
    expect(sizeOf(await loggedError(tree))).toBeLessThan(40_000);
    const many = Array(1_000).fill(new Error(message, { cause: tree }));
    expect(sizeOf(await loggedArgument(many))).toBeLessThan(150_000);
  });
});

import { ok } from 'neverthrow';
import { describe, expect, it, vi } from 'vitest';
import { start, starterIn } from '../support/calls.js';
import { errorOf } from '../support/recorder.js';

const adding = (...lists) =>
  starterIn({ interceptors: lists.map((headers) => (_, next) => next({ headers })) });
const read = ({ headers }) => headers;

describe('next({ headers })', () => {
  it("adds to the outer interceptors', for Main's scope", async () => {
    const run = adding({ a: '1', b: '1' }, undefined, JSON.parse('{"b":"2","__proto__":"3"}'));
    expect(Object.entries(await run(read).orThrow())).toEqual([
      ['a', '1'],
      ['b', '2'],
      ['__proto__', '3'],
    ]);
    expect(await start(read)).toEqual(ok(undefined));
  });

  it('takes 8 KiB in all, counted as UTF-8', async () => {
    const half = { a: 'é'.repeat(2_047) + 'x' };
    expect((await adding(half, { b: half.a })(read)).isOk()).toBe(true);
    expect((await errorOf(adding(half, { bb: half.a })(read))).code).toBe('too-large');
  });

  it.each([
    [{ n: 1 }, 'The header "n" must be a string'],
    ['text', 'headers must be a plain object'],
    [new Headers({ a: '1' }), 'headers must be a plain object'],
  ])('fails the call for %j, without Main', async (headers, message) => {
    const main = vi.fn();
    expect([(await errorOf(adding(headers)(main))).message, main.mock.calls]).toEqual([
      expect.stringContaining(message),
      [],
    ]);
  });
});

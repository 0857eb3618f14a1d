import { InvocableFunction1 } from 'invocables';
import { ok } from 'neverthrow';
import * as v from 'valibot';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import * as mini from 'zod/mini';
import { start, starterIn } from '../../support/calls.js';
import { errorOf } from '../../support/recorder.js';
import { hang } from '../../support/time.js';

describe('Mains run in the order of start', () => {
  it.each([
    ['a zod schema', { input: z.string().trim() }],
    ['a zod refinement', { input: z.string().refine(() => true) }],
    ['a zod transform', { input: z.string().transform(String) }],
    ['a zod/mini refinement', { input: mini.string().check(mini.refine(() => true)) }],
    ['a list of valibot schemas', { input: [v.string()] }],
    ['other options', { retry: 1, timeout: 9e3, output: z.any(), key: 1, onProgress() {} }],
    ['an interceptor', { context: starterIn({ interceptors: [(_, next) => next()] }).context }],
  ])('if only the first has %s', async (_, options) => {
    const log = [];
    const command = (name) => new InvocableFunction1((text) => log.push(text), name);
    await Promise.all([start(command('set'), options), start(command('expire'))]);
    expect(log).toEqual(['set', 'expire']);
  });
});

describe('a promise in an Ok', () => {
  it.each([
    ['no interceptor', []],
    ['one that returns next()', [(_, next) => next()]],
    ['two that await it', Array(2).fill(async (_, next) => await next())],
  ])('is the value, with %s', async (_, interceptors) => {
    const promise = hang();
    const result = await starterIn({ interceptors })(() => ok(promise), { output: z.any() });
    expect(result.value).toBe(promise);
  });
});

describe('endless retries that time out', () => {
  const lengthOf = (error) => (error ? 1 + lengthOf(error.lastError ?? error.cause) : 0);
  const wrap = (_, next) =>
    next().catch((cause) => Promise.reject(new Error('offline', { cause })));

  it.each([[[]], [[wrap]]])('keep only the last few errors (%#)', async (interceptors) => {
    const after = async (retries) =>
      lengthOf(
        await errorOf(
          starterIn({ interceptors })(hang, { timeout: 0, retry: { retries, delay: 0 } }),
        ),
      );
    const [few, many, more] = await Promise.all([2, 20, 60].map(after));
    expect([few, more]).toEqual([3 * (1 + interceptors.length), many]);
  });
});

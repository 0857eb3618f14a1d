import * as fs from 'node:fs/promises';
import type { AxiosInstance } from 'axios';
import { mapCalls, wrapService, type Operation } from 'invocables';
import type { Redis } from 'ioredis';
import type OpenAI from 'openai';
import type { Stream } from 'openai/streaming';
import type Stripe from 'stripe';
import { describe, expectTypeOf, it } from 'vitest';
import { z } from 'zod';

declare const axios: AxiosInstance, openai: OpenAI, stripe: Stripe, redis: Redis;

describe('axios', () => {
  it('is given the signal and a header by prepare, and a type by output', () => {
    const http = wrapService(axios, {
      methods: {
        post: {
          prepare: ([url, body, config], { signal, id }) => [
            url,
            body,
            { ...config, signal, headers: { ...config?.headers, 'Idempotency-Key': id } },
          ],
          output: z.object({ status: z.number() }),
        },
        // @ts-expect-error The URL comes first.
        get: { prepare: (_, { signal }) => [{ signal }] },
      },
    });
    expectTypeOf(http.post('/orders', {})).toEqualTypeOf<Operation<{ status: number }>>();
  });

  it('stays callable with deep, in both its forms', () => {
    const http = wrapService(axios, { deep: true });
    expectTypeOf(http({ url: '/' })).toEqualTypeOf<ReturnType<typeof http.get>>();
    expectTypeOf(http.with({ retry: 1 })('/')).toEqualTypeOf<ReturnType<typeof http.get>>();
    expectTypeOf(http.interceptors.request.clear()).toEqualTypeOf<Operation<void>>();
    // @ts-expect-error Without deep it has only methods.
    wrapService(axios)('/');
  });
});

describe('OpenAI', () => {
  const request = { model: 'model', messages: [] };

  it('picks the overload that the plain client picks', () => {
    const ai = wrapService(openai, {
      deep: true,
      methods: {
        'chat.completions.create': {
          prepare: ([body, options], { signal }) => [body, { ...options, signal }],
          key: (body) => expectTypeOf(body.messages).toBeArray() && body.model,
        },
        'models.retrieve': { output: z.object({ id: z.string() }).transform(({ id }) => id) },
      },
    });
    const { create } = ai.chat.completions;
    expectTypeOf(create(request)).toExtend<Operation<OpenAI.ChatCompletion>>();
    expectTypeOf(create.with({ retry: 1 }).with({})({ ...request, stream: true })).toExtend<
      Operation<Stream<OpenAI.ChatCompletionChunk>>
    >();
    expectTypeOf(ai.models.retrieve('model')).toEqualTypeOf<Operation<string>>();
    // @ts-expect-error Text is left out.
    void ai.baseURL;
  });

  it('has each path checked', () => {
    // @ts-expect-error It is misspelt.
    wrapService(openai, { deep: true, methods: { 'chat.completion.create': { retry: 1 } } });
    // @ts-expect-error It is no method.
    wrapService(openai, { deep: true, methods: { 'chat.completions': { retry: 1 } } });
    // @ts-expect-error A path needs deep.
    wrapService(openai, { methods: { 'chat.completions.create': { retry: 1 } } });
    // @ts-expect-error The option is misspelt.
    wrapService(openai, { deep: true, methods: { 'models.list': { retry: 1, timeuot: 1 } } });
  });
});

describe('Stripe', () => {
  it('has its namespaces, and its methods can be mapped', () => {
    const pay = wrapService(stripe, {
      deep: true,
      methods: {
        'customers.create': {
          prepare: ([params, options], { id }) => [params, { ...options, idempotencyKey: id }],
          onSuccess: (customer) => expectTypeOf(customer.object).toEqualTypeOf<'customer'>(),
        },
      },
    });
    type Session = Stripe.Response<Stripe.Checkout.Session>;
    expectTypeOf(pay.checkout.sessions.retrieve('cs_1')).toEqualTypeOf<Operation<Session>>();
    expectTypeOf(
      mapCalls(['cs_1'], pay.checkout.sessions.retrieve, { concurrency: 2 }),
    ).toEqualTypeOf<Operation<Session[]>>();
  });
});

describe('ioredis', () => {
  it('keeps every overload, the first of dozens too', () => {
    const cache = wrapService(redis);
    expectTypeOf(cache.del('a')).toEqualTypeOf<Operation<number>>();
    expectTypeOf(cache.del('a', 'b', 'c')).toEqualTypeOf<Operation<number>>();
    expectTypeOf(cache.get('a')).toEqualTypeOf<Operation<string | null>>();
    expectTypeOf(cache.set('a', 1)).toEqualTypeOf<Operation<'OK'>>();
    expectTypeOf(cache.set('a', 1, 'EX', 60, 'NX')).toEqualTypeOf<Operation<'OK' | null>>();
    expectTypeOf(cache.set('a', 1, 'GET')).toEqualTypeOf<Operation<string | null>>();
    // @ts-expect-error There is no such word.
    cache.set('a', 1, 'SOON');
  });
});

describe('node:fs/promises', () => {
  it('reads text or bytes with deep', () => {
    const files = wrapService(fs, {
      deep: true,
      methods: { open: { onDiscard: (handle) => handle.close() } },
    });
    expectTypeOf(files.readFile('a', 'utf8')).toEqualTypeOf<Operation<string>>();
    expectTypeOf(files.readFile('a').orThrow()).toEqualTypeOf(fs.readFile('a'));
    expectTypeOf(files.readdir('a')).toEqualTypeOf<Operation<string[]>>();
  });

  it('tries the last signature first without it', () => {
    const files = wrapService(fs);
    expectTypeOf(files.readFile('a', 'utf8').orThrow()).toEqualTypeOf<
      ReturnType<typeof fs.readFile>
    >();
    expectTypeOf(files.readdir('a')).toEqualTypeOf<Operation<string[]>>();
  });
});

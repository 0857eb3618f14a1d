import {
  callScope,
  defineCall,
  defineTasks,
  remoteTasks,
  wrapService,
  type CallScope,
  type Operation,
  type ServiceOptions,
} from 'invocables';
import { err, ok, type Result } from 'neverthrow';
import * as v from 'valibot';
import { describe, expectTypeOf, it } from 'vitest';
import { z } from 'zod';
import * as mini from 'zod/mini';
import { createCustomersClient, type Refusal } from '../../examples/customers/client.js';
import type { Customer } from '../../examples/customers/customer.js';

describe('defineCall', () => {
  it("types the caller by the schema's input, and Main by its output", () => {
    const call = defineCall({
      input: z.string().transform(Number),
      main: (id, scope) => {
        expectTypeOf(id).toEqualTypeOf<number>();
        expectTypeOf(scope).toEqualTypeOf<CallScope>();
        return Promise.resolve(id as unknown);
      },
      output: z.number().transform(async (n) => new Date(n)),
      key: (id) => expectTypeOf(id).toEqualTypeOf<string>() && id,
      onSuccess: (date) => expectTypeOf(date).toEqualTypeOf<Date>(),
    });
    expectTypeOf(call).parameters.toEqualTypeOf<[input: string]>();
    expectTypeOf(call('1')).toEqualTypeOf<Operation<Date, Error>>();
  });

  it('infers the same from zod/mini and valibot, with the schemas written last', () => {
    const fromMini = defineCall({
      main: (length) => length.toFixed(),
      input: mini.pipe(
        mini.string(),
        mini.transform((text) => text.length),
      ),
    });
    const fromValibot = defineCall({
      main: (length) => length.toFixed(),
      input: v.pipeAsync(
        v.string(),
        v.transformAsync(async (text) => text.length),
      ),
      output: v.pipe(
        v.string(),
        v.transform((text) => BigInt(text)),
      ),
    });
    expectTypeOf(fromMini).parameters.toEqualTypeOf<[input: string]>();
    expectTypeOf(fromValibot).parameters.toEqualTypeOf<[input: string]>();
    expectTypeOf(fromMini('a')).toEqualTypeOf<Operation<string, Error>>();
    expectTypeOf(fromValibot('a')).toEqualTypeOf<Operation<bigint, Error>>();
  });

  it("takes Main's own types where there is no schema", () => {
    const half = defineCall({
      main: (n: number) => (n % 2 ? err('odd' as const) : ok(n / 2)),
      onError: (error) => error === 'odd' || expectTypeOf(error.message).toBeString(),
    });
    expectTypeOf(half(2)).toEqualTypeOf<Operation<number, 'odd' | Error>>();
    half.with({ onSuccess: (n) => expectTypeOf(n).toEqualTypeOf<number>() })(2);
    // @ts-expect-error The argument is needed.
    half();
  });

  it('lets the argument be left out where it may be undefined', () => {
    expectTypeOf(defineCall({ main: () => 1 })()).toEqualTypeOf<Operation<number, Error>>();
    const paged = defineCall({ input: z.number().default(1), main: (page) => page });
    expectTypeOf(paged()).toEqualTypeOf<Operation<number, Error>>();
  });

  it('works inside a generic function', () => {
    const get = <T>(output: z.ZodType<T>): Operation<T> =>
      defineCall({ main: (path: string) => fetch(path), output })('/');
    expectTypeOf(get(z.date())).toEqualTypeOf<Operation<Date, Error>>();
  });

  it('refuses a Main that does not fit its schema, and unknown options', () => {
    // @ts-expect-error The schema gives a string.
    defineCall({ input: z.string(), main: (id: number) => id });
    // @ts-expect-error It is misspelt.
    defineCall({ main: () => 1, onSucess() {} });
    // @ts-expect-error Schemas belong to the definition.
    defineCall({ main: () => 1 }).with({ output: z.string() });
  });
});

declare class Base {
  ping(): 'pong';
}

declare class Shop extends Base {
  readonly url: string;
  private secret(): string;
  find(id: number, scope: CallScope): Promise<unknown>;
  search(scope: CallScope, text: string, limit?: number): Promise<string[]>;
  many(a: 1, b: 2, c: 3, d: 4, e: 5, ...rest: boolean[]): void;
  store(value: unknown, tags: object): void;
  sum(...terms: number[]): number;
  buy(id: number): Promise<Result<Date, 'sold-out'>>;
  maybe?(id: number): number;
  then(): void;
}

declare const shop: Shop;

describe('wrapService', () => {
  it("keeps each public method's parameters, value and errors, and nothing else", () => {
    const api = wrapService(shop);
    expectTypeOf<keyof typeof api>().toEqualTypeOf<
      'ping' | 'find' | 'search' | 'many' | 'store' | 'sum' | 'buy' | 'maybe'
    >();
    expectTypeOf(api.many).parameters.toEqualTypeOf<Parameters<Shop['many']>>();
    expectTypeOf(api.search).parameters.toEqualTypeOf<Parameters<Shop['search']>>();
    expectTypeOf(api.ping()).toEqualTypeOf<Operation<'pong', Error>>();
    expectTypeOf(api.buy(1)).toEqualTypeOf<Operation<Date, 'sold-out' | Error>>();
    expectTypeOf(api.maybe?.(1)).toEqualTypeOf<Operation<number, Error> | undefined>();
  });

  it('types the options of each method, and its result by the output schema', () => {
    const api = wrapService(shop, {
      timeout: 100,
      methods: {
        find: {
          input: z.number(),
          output: v.object({ name: v.string() }),
          key: (id) => expectTypeOf(id).toEqualTypeOf<number>() && id,
          onSuccess: (found) => expectTypeOf(found).toEqualTypeOf<{ name: string }>(),
        },
        buy: {
          onSuccess: (date) => expectTypeOf(date).toEqualTypeOf<Date>(),
          onError: (error) => expectTypeOf(error).toEqualTypeOf<'sold-out' | Error>(),
        },
        search: { input: [z.string(), z.number().optional()], retry: 2 },
        store: { input: [z.string(), z.object({})] },
        sum: { input: [z.number(), z.number()] },
        many: { input: [z.literal(1), z.literal(2)] },
      },
    });
    expectTypeOf(api.find(1, callScope)).toEqualTypeOf<Operation<{ name: string }, Error>>();
    expectTypeOf(api.buy(1)).toEqualTypeOf<Operation<Date, 'sold-out' | Error>>();
    expectTypeOf(api.search(callScope, 'a')).toEqualTypeOf<Operation<string[], Error>>();
    api.find.with({ onSuccess: ({ name }) => expectTypeOf(name).toEqualTypeOf<string>() });
  });

  it('infers where the only options are functions', () => {
    const api = wrapService(shop, { methods: { buy: { key: (id) => id.toFixed() } } });
    expectTypeOf(api.buy(1)).toEqualTypeOf<Operation<Date, 'sold-out' | Error>>();
  });

  it('takes options that were declared apart', () => {
    const options: ServiceOptions<Shop> = { methods: { buy: { retry: 1 } } };
    expectTypeOf(wrapService(shop, options).sum(1)).toEqualTypeOf<Operation<number, Error>>();
  });

  it('refuses wrong names, options and schemas', () => {
    // @ts-expect-error There is no such method.
    wrapService(shop, { methods: { fnid: { retry: 1 } } });
    // @ts-expect-error Nor is there beside a right one.
    wrapService(shop, { methods: { find: { retry: 1 }, fnid: { key: () => 1 } } });
    // @ts-expect-error It is a field.
    wrapService(shop, { methods: { url: {} } });
    // @ts-expect-error The option is misspelt.
    wrapService(shop, { methods: { find: { retry: 1, timeuot: 1 } } });
    // @ts-expect-error The method takes a number.
    wrapService(shop, { methods: { find: { input: z.string() } } });
    // @ts-expect-error The scope has no schema.
    wrapService(shop, { methods: { find: { input: [z.number(), z.any()] } } });
    // @ts-expect-error The argument is a number.
    wrapService(shop).buy('1');
  });

  it('types named tasks, near or far', () => {
    const tasks = defineTasks({ add: (a: number, b: number) => a + b });
    const far = wrapService(remoteTasks<typeof tasks>(), { methods: { add: { retry: 1 } } });
    expectTypeOf(wrapService(tasks).add(1, 2)).toEqualTypeOf<Operation<number, Error>>();
    expectTypeOf(far.add(1, 2)).toEqualTypeOf<Operation<number, Error>>();
  });

  it("gives the customers client the service's typed refusal", () => {
    const client = createCustomersClient('');
    expectTypeOf(client.list()).toEqualTypeOf<Operation<Customer[], Refusal | Error>>();
    expectTypeOf(client.salesVolume(1)).toEqualTypeOf<Operation<number, Refusal | Error>>();
    expectTypeOf(client.remove(1)).toEqualTypeOf<Operation<void, Refusal | Error>>();
  });
});

import {
  AsyncFunction,
  callScope,
  defineCall,
  defineTasks,
  remoteTasks,
  wrapService,
  type CallDefinition,
  type CallScope,
  type MethodOptions,
  type Operation,
  type ServiceOptions,
  type StartOptions,
  type ValueOf,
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

describe('a schema that the types cannot see', () => {
  const dev = Math.random() < 0.5;
  const toText = z.number().transform(String);
  const toNumber = z.string().transform(Number);
  const named = z.object({ name: z.string() });
  type Named = z.output<typeof named>;

  it("must keep the method's type, where an annotation hides it", () => {
    // @ts-expect-error The call would be typed as a number.
    const service: ServiceOptions<Shop> = { methods: { sum: { output: toText } } };
    // @ts-expect-error So would this one.
    const method: MethodOptions<number[], number> = { output: toText };

    const kept: ServiceOptions<Shop> = {
      methods: { sum: { output: z.number() }, find: { output: named }, buy: { output: z.any() } },
    };
    expectTypeOf(wrapService(shop, kept).sum(1)).toEqualTypeOf<Operation<number>>();
    expectTypeOf(wrapService(shop, kept).find(1, callScope)).toEqualTypeOf<Operation<unknown>>();
    wrapService(shop, { methods: { sum: { output: z.unknown() }, buy: { output: v.unknown() } } });
    return [service, method];
  });

  it('may change it where the annotation says so, or with satisfies', () => {
    const service: ServiceOptions<Shop, { sum: string }> = { methods: { sum: { output: toText } } };
    const sum: MethodOptions<number[], number, string> = { output: toText };
    const checked = { methods: { find: { output: named } } } satisfies ServiceOptions<Shop>;
    expectTypeOf(wrapService(shop, service).sum(1)).toEqualTypeOf<Operation<string>>();
    expectTypeOf(wrapService(shop, checked).find(1, callScope)).toEqualTypeOf<Operation<Named>>();
    expectTypeOf(wrapService(shop, { methods: { sum } }).sum(1)).toEqualTypeOf<Operation<string>>();
  });

  it("may be missing only where the method's value has its type anyway", () => {
    // @ts-expect-error Without the schema it is a number.
    wrapService(shop, { methods: { sum: { output: dev ? toText : undefined } } });
    // @ts-expect-error Without the schema it is unknown.
    wrapService(shop, { methods: { find: { output: dev ? named : undefined } } });
    // @ts-expect-error The same, with a spread.
    wrapService(shop, { methods: { sum: { retry: 1, ...(dev && { output: toText }) } } });
    // @ts-expect-error The same, with two sets of options.
    wrapService(shop, { methods: { sum: dev ? { output: toText } : { retry: 1 } } });
    // @ts-expect-error The same, with no options.
    wrapService(shop, { methods: { sum: dev ? { output: toText } : undefined } });
    // @ts-expect-error Nothing makes it a string.
    const promised: MethodOptions<number[], number, string> = { retry: 1 };

    const api = wrapService(shop, { methods: { sum: { output: dev ? z.number() : undefined } } });
    expectTypeOf(api.sum(1)).toEqualTypeOf<Operation<number>>();
    wrapService(shop, dev ? { methods: { sum: { output: z.number(), retry: 1 } } } : undefined);
    const either = wrapService(shop, { methods: { ...(dev && { sum: { output: toText } }) } });
    expectTypeOf(either.sum(1)).toEqualTypeOf<Operation<string | number>>();
    return promised;
  });

  it("may be missing as input only where Main takes the caller's value anyway", () => {
    // @ts-expect-error Without the schema Main gets a string.
    defineCall({ input: dev ? toNumber : undefined, main: (n) => n.toFixed() });
    // @ts-expect-error The same, beside an output schema.
    defineCall({ input: dev ? toNumber : undefined, main: (n) => n, output: toText });
    // @ts-expect-error Nothing makes the string a number.
    const promised: CallDefinition<number, number, string> = { main: (n) => n };

    const parsed: CallDefinition<number, number, string> = { input: toNumber, main: (n) => n };
    const checked = defineCall({ input: dev ? z.number() : undefined, main: (n) => n });
    expectTypeOf(defineCall(parsed)('1')).toEqualTypeOf<Operation<number>>();
    expectTypeOf(checked(1)).toEqualTypeOf<Operation<number>>();
    return promised;
  });

  it('does not change the type in defineCall or start', () => {
    const main = () => 1;
    // @ts-expect-error It is a number or a string.
    defineCall({ main, output: dev ? toText : undefined });
    // @ts-expect-error The same.
    AsyncFunction.start({ main, output: dev ? toText : undefined });
    const definition: CallDefinition<number, void, void, string> = { main };
    // @ts-expect-error The annotation does not say that there is a schema.
    defineCall(definition);
    const options: StartOptions<number, string> = { main };
    // @ts-expect-error The same.
    AsyncFunction.start(options);

    const unchecked = { main: (): unknown => 1, output: dev ? named : undefined };
    expectTypeOf(defineCall(unchecked)()).toEqualTypeOf<Operation<unknown>>();
    expectTypeOf(AsyncFunction.start(unchecked)).toEqualTypeOf<Operation<unknown>>();
  });

  it('leaves generic code and extended options as they are', () => {
    const find = <T>(output: z.ZodType<T>) => wrapService(shop, { methods: { find: { output } } });
    const retried = <T>(store: { get(): Promise<T> }) =>
      wrapService(store, { methods: { get: { retry: 1 } } });
    const kept = <T>(store: { get(): Promise<T> }, output: z.ZodType<T>) =>
      wrapService(store, { methods: { get: { output } } });
    const declared = <T>(output: z.ZodType<ValueOf<T>>): MethodOptions<[], T> => ({ output });
    const annotated = <T>(store: { get(): Promise<T> }) => {
      const options: ServiceOptions<typeof store> = { methods: { get: { retry: 1 } } };
      return wrapService(store, options);
    };
    const plain = <P, R>(main: (input: P) => R) => defineCall({ main });
    const parsing = <I, P>(input: z.ZodType<P, I>) => defineCall({ input, main: (p) => [p] });
    const passed = <R, P, I>(definition: CallDefinition<R, P, I>) => defineCall(definition);
    const shared = <S extends object>(service: S, options?: ServiceOptions<S>) =>
      wrapService(service, options);
    const both = <S extends object, O>(service: S, options?: ServiceOptions<S, O>) =>
      wrapService(service, options);
    interface OwnService<S> extends ServiceOptions<S> {
      url?: string;
    }
    interface OwnMethod<R> extends MethodOptions<number[], R> {
      url?: string;
    }
    interface OwnCall<R, P> extends CallDefinition<R, P> {
      url?: string;
    }
    const sum: OwnMethod<number> = { input: z.number(), output: z.number() };
    const loose: MethodOptions<[id: number], unknown> = { input: z.number(), key: (id) => id };
    const own: OwnService<Shop> = { methods: { sum, maybe: loose } };
    const call: OwnCall<number, number> = { main: (n) => n };

    expectTypeOf(find(named).find(1, callScope)).toEqualTypeOf<Operation<Named>>();
    expectTypeOf(retried({ get: async () => 1 }).get()).toEqualTypeOf<Operation<number>>();
    expectTypeOf(kept({ get: async () => 1 }, z.number()).get()).toEqualTypeOf<Operation<number>>();
    expectTypeOf(declared<number>(z.number())).toEqualTypeOf<MethodOptions<[], number>>();
    expectTypeOf(annotated({ get: async () => 1 }).get()).toEqualTypeOf<Operation<number>>();
    expectTypeOf(plain((n: number) => n)(1)).toEqualTypeOf<Operation<number>>();
    expectTypeOf(parsing(toNumber)('1')).toEqualTypeOf<Operation<number[]>>();
    expectTypeOf(passed(call)(1)).toEqualTypeOf<Operation<number>>();
    expectTypeOf(shared(shop, own).sum(1)).toEqualTypeOf<Operation<number>>();
    expectTypeOf(both(shop).sum(1)).toEqualTypeOf<Operation<number>>();
    expectTypeOf(wrapService(shop, { methods: { sum, maybe: loose } }).sum(1)).toEqualTypeOf<
      Operation<number>
    >();
  });
});

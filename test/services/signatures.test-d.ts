import {
  AsyncAction,
  AsyncFunction,
  defineCall,
  mapCalls,
  wrapService,
  type ActionOptions,
  type CallDefinition,
  type CallScope,
  type DefinedCall,
  type MethodOptions,
  type Operation,
  type ServiceOptions,
  type StartOptions,
} from 'invocables';
import type { Result } from 'neverthrow';
import { describe, expectTypeOf, it } from 'vitest';
import { z } from 'zod';

interface Connection {
  release(): void;
}

interface Store {
  find(id: number): Promise<Date>;
  find(id: number, raw: true): Promise<Result<string, 'gone'>>;
  find(name: string): Promise<number>;
  pick<T extends object>(from: T[]): T;
  pick(from: string): string;
  wide(value: 'a'): 'a';
  wide(value: string): string;
  loose(...args: never[]): void;
  update(id: number, patch: object): Promise<void>;
  connect(): Promise<Result<Connection, 'full'>>;
  self: Store;
  spare?: { ping(): 'pong' };
  size: number;
  optional?: { (): 1; (n: 1): 2 };
  tables: Record<string, { count(): number }>;
}

declare const store: Store;

describe('overloads', () => {
  const api = wrapService(store);

  it('each keep their value and errors, also after with', () => {
    expectTypeOf(api.find(1)).toEqualTypeOf<Operation<Date>>();
    expectTypeOf(api.find(1, true)).toEqualTypeOf<Operation<string, 'gone' | Error>>();
    expectTypeOf(api.find.with({}).with({})(1)).toEqualTypeOf<Operation<Date>>();
    expectTypeOf(api.optional?.()).toEqualTypeOf<Operation<1> | undefined>();
    expectTypeOf(api.pick([{ id: 1 }])).toEqualTypeOf<Operation<object>>();
    api.find.with({ onSuccess: (value) => expectTypeOf(value).toEqualTypeOf<number>() });
    // @ts-expect-error No signature takes it.
    api.find(true);
  });

  it('are tried last first, and as written with deep', () => {
    expectTypeOf(api.wide('a')).toEqualTypeOf<Operation<string>>();
    expectTypeOf(wrapService(store, { deep: true }).wide('a')).toEqualTypeOf<Operation<'a'>>();
  });

  it('show the last signature to inference', () => {
    const infer = <A extends unknown[], T, E>(call: DefinedCall<A, T, E>) => call;
    expectTypeOf(infer(api.find)).toEqualTypeOf<DefinedCall<[name: string], number>>();
    expectTypeOf<Parameters<typeof api.find>>().toEqualTypeOf<[name: string]>();
    expectTypeOf(mapCalls(['a'], api.find, { concurrency: 1 })).toEqualTypeOf<
      Operation<number[]>
    >();
  });

  it('all give what the output schema gives', () => {
    const { find } = wrapService(store, { methods: { find: { output: z.coerce.bigint() } } });
    expectTypeOf([find(1), find('a')]).toEqualTypeOf<Operation<bigint>[]>();
  });

  it('leave a method with one signature a DefinedCall', () => {
    expectTypeOf(api.loose).toEqualTypeOf<DefinedCall<never[], void>>();
    const generic = <A extends unknown[], T>(service: { go(...args: A): T }, args: A) =>
      wrapService(service).go.with({})(...args);
    expectTypeOf(generic({ go: (n: number) => n }, [1])).toEqualTypeOf<Operation<number>>();
  });

  it('are kept up to the number that the manual states', () => {
    type Upto<Length, Seen extends 0[] = [], All = unknown> = Seen['length'] extends Length
      ? All
      : Upto<Length, [...Seen, 0], All & ((n: Seen['length']) => Seen['length'])>;
    const { many } = wrapService({} as { many: Upto<200> });
    expectTypeOf(many(0)).toEqualTypeOf<Operation<0>>();
    expectTypeOf(many(199)).toEqualTypeOf<Operation<199>>();
  });

  it('are found behind generic ones', () => {
    interface Many {
      (n: 1): 1;
      (n: 2): 2;
      (n: 3): 3;
      (n: 4): 4;
      (n: 5): 5;
      (n: 6): 6;
      (n: 7): 7;
      (n: 8): 8;
      (n: 9): 9;
      <T extends number>(n: T): T[];
    }
    const { many } = wrapService({} as { many: Many }, { deep: true });
    expectTypeOf(many(1)).toEqualTypeOf<Operation<1>>();
    expectTypeOf(many(9)).toEqualTypeOf<Operation<9>>();
    expectTypeOf(many(10)).toEqualTypeOf<Operation<number[]>>();
  });
});

describe('deep', () => {
  it('follows cycles and optional fields, with the options of each path', () => {
    const api = wrapService(store, {
      deep: true,
      methods: {
        'self.self.find': { output: z.boolean() },
        'spare.ping': { retry: 1 },
        'tables.users.count': { retry: 1 },
      },
    });
    expectTypeOf(api.self.self.find(1)).toEqualTypeOf<Operation<boolean>>();
    expectTypeOf(api.self.find(1)).toEqualTypeOf<Operation<Date>>();
    expectTypeOf(api.spare?.ping()).toEqualTypeOf<Operation<'pong'> | undefined>();
    expectTypeOf(api).not.toHaveProperty('size');
    expectTypeOf(wrapService(store)).not.toHaveProperty('self');
  });

  it('takes options that were declared apart', () => {
    const options = { deep: true, retry: 1 } satisfies ServiceOptions<Store, unknown, true>;
    const declared: ServiceOptions<Store, { 'self.find': unknown }, true> = {
      deep: true,
      methods: { 'self.find': { retry: 1 } },
    };
    expectTypeOf(wrapService(store, options).self.find(1)).toEqualTypeOf<Operation<Date>>();
    expectTypeOf(wrapService(store, declared).self.find(1)).toEqualTypeOf<Operation<Date>>();
  });
});

describe('prepare', () => {
  it("is typed by the method's last signature, and loosely for a service", () => {
    wrapService(store, {
      prepare: (args, scope, name) => {
        expectTypeOf({ args, scope, name }).toEqualTypeOf<{
          args: unknown[];
          scope: CallScope;
          name: string;
        }>();
        return args;
      },
      methods: { find: { prepare: ([name]) => [name.trim()] } },
    });
    // @ts-expect-error It takes a number.
    wrapService(store, { methods: { update: { prepare: ([, patch]) => ['1', patch] } } });
    // @ts-expect-error An argument is missing.
    wrapService(store, { methods: { update: { prepare: ([id]) => [id] } } });
    // @ts-expect-error It cannot be async.
    wrapService(store, { prepare: async (args) => args });
    // @ts-expect-error It belongs to the definition.
    wrapService(store).update.with({ prepare: () => [] });
  });
});

describe('onDiscard', () => {
  const main = () => store.connect();
  const output = z.string();

  it("gets Main's own value, whatever output makes of it", () => {
    wrapService(store, {
      methods: {
        connect: { output, onDiscard: (raw) => expectTypeOf(raw).toEqualTypeOf<Connection>() },
      },
    });
    defineCall({ main, output, onDiscard: (raw) => expectTypeOf(raw).toEqualTypeOf<Connection>() });
    AsyncFunction.start({
      main,
      onDiscard: (raw) => expectTypeOf(raw).toEqualTypeOf<Connection>(),
    });
    AsyncFunction.start({ main, output, onDiscard: (raw) => raw.release() });
    AsyncAction.start({ main, onDiscard: (raw) => expectTypeOf(raw).toEqualTypeOf<Connection>() });
    // @ts-expect-error It belongs to the definition.
    defineCall({ main }).with({ onDiscard() {} });
  });
});

describe('options without prepare and onDiscard', () => {
  it('fit wherever their other fields do', () => {
    const byId: MethodOptions<[id: number], unknown> = { input: z.number(), key: (id) => id };
    wrapService(store, { methods: { update: byId } });

    const start: StartOptions<Promise<'a'>, string> = { main: async () => 'a' as const };
    const action: ActionOptions<Promise<'a'>> = { main: async () => 'a' as const };
    const call: CallDefinition<'a', void, void, string> = { main: () => 'a' };
    const wider: [
      StartOptions<Promise<string>, string>,
      ActionOptions<unknown>,
      CallDefinition<string, void, void, string>,
    ] = [start, action, call];
    expectTypeOf(AsyncAction.start(action)).toEqualTypeOf<Operation<void>>();
    expectTypeOf<Parameters<typeof AsyncFunction.start>[0]>().toHaveProperty('main');
    expectTypeOf<Parameters<typeof AsyncAction.start>[0]>().toHaveProperty('main');
    return wider;
  });
});

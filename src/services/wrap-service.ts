import { checkOneOf, isObject, mustBe, toList, type Check } from '../check-options.js';
import type { Schema } from '../schemas/schema.js';
import { START_CHECKS } from '../context/start-options.js';
import { dataArguments, type CallScope } from '../invocables/call-scope.js';
import type { AnyFunction } from '../invocables/invocable.js';
import type { ErrorOf, ValueOf } from '../outcome.js';
import {
  checkDefinition,
  define,
  mergeOptions,
  type DefinedCall,
  type Definition,
  type DefinitionOptions,
} from './definition.js';
import { asMain, classNameOf, findMethods } from './methods.js';
import { PrivateKeys } from './private-keys.js';

/** The names of the methods that {@link wrapService} wraps. */
export type MethodName<Service> = {
  [Name in keyof Service]-?: NonNullable<Service[Name]> extends (...args: never) => unknown
    ? Exclude<Name, symbol | 'then'>
    : never;
}[keyof Service];

/** A schema for each of the first parameters, with those that take the `CallScope` left out. */
export type InputSchemas<Args extends readonly unknown[]> = Args extends readonly []
  ? readonly []
  : Args[number][] extends Args
    ? readonly Schema<unknown, Args[number]>[]
    : Args extends readonly [unknown?, ...infer Rest]
      ? unknown extends Args[0]
        ? readonly [Schema?, ...InputSchemas<Rest>]
        : NonNullable<Args[0]> extends CallScope
          ? InputSchemas<Rest>
          : readonly [Schema<unknown, Args[0]>?, ...InputSchemas<Rest>]
      : readonly Schema[];

/**
 * The options of one method, which takes `Args` and returns `R`. They replace the service's.
 * `Output` is what its `output` schema gives, by default the method's own value.
 *
 * @example
 * ```ts
 * import { z } from 'zod';
 * const byId: MethodOptions<[id: number], unknown> = { input: z.number(), key: (id) => id };
 * ```
 */
export type MethodOptions<Args extends readonly unknown[], R, Output = ValueOf<R>> = MethodFields<
  Args,
  R,
  Output
> &
  OutputRule<ValueOf<R>, Output>;

/** The fields of {@link MethodOptions}. */
export interface MethodFields<Args extends readonly unknown[], R, Output> extends DefinitionOptions<
  Args,
  NoInfer<unknown extends Output ? ValueOf<R> : Output>,
  ErrorOf<R> | Error
> {
  /** Checks the first argument, or as a list, each in turn. The method gets the parsed values. */
  input?: InputSchemas<Args>[0] | InputSchemas<Args> | undefined;
  /** Checks the method's value, and gives the call its type. */
  output?: Schema<unknown, Output & AnyIfUnknown<Output>> | undefined;
}

/** Lets options that were declared for an unknown value fit any method. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any
export type AnyIfUnknown<T> = unknown extends T ? any : unknown;

/**
 * Keeps a call's type true: where the method's `Value` is no `Output`, the schema must be there.
 * `unknown` in place of `object` would cost the options their public name in users' declarations.
 */
export type OutputRule<Value, Output> =
  // As function types they are compared at once, also where they are type parameters.
  (() => Value) extends () => Output ? object : Record<'output', Schema<unknown, NoInfer<Output>>>;

/** The parameters of a method. */
export type ArgsOf<Method> = Method extends (...args: infer Args) => unknown ? Args : never;

/** What a method returns. */
export type ReturnOf<Method> = Method extends (...args: never) => infer R ? R : never;

/**
 * The options of {@link wrapService}. `Outputs` holds what each method's `output` schema gives.
 * Where it is left out, each schema must keep the type of its method's value.
 *
 * @example
 * ```ts
 * const options: ServiceOptions<Storage> = { name: 'storage', retry: 1 };
 * ```
 */
export interface ServiceOptions<
  Service,
  Outputs = Partial<Record<MethodName<Service>, unknown>>,
> extends DefinitionOptions<unknown[], unknown, unknown> {
  /** Calls are named `name.method`. By default the object's class name, if it has one. */
  name?: string | undefined;
  /** Options for single methods. */
  methods?: {
    [Name in keyof Outputs]: Name extends MethodName<Service>
      ? Partial<Record<Name, unknown>> extends Pick<Outputs, Name>
        ? MethodOptions<ArgsOf<Service[Name]>, ReturnOf<Service[Name]>>
        : MethodOptions<ArgsOf<Service[Name]>, ReturnOf<Service[Name]>, Outputs[Name]>
      : never;
  };
}

/**
 * A service whose methods each return an `Operation`.
 *
 * @example
 * ```ts
 * const storage: WrappedService<Storage> = wrapService(localStorage);
 * ```
 */
export type WrappedService<Service, Outputs = unknown> = {
  readonly [Name in keyof Service as Name extends MethodName<Service> ? Name : never]: DefinedCall<
    ArgsOf<Service[Name]>,
    Name extends keyof Outputs
      ? unknown extends Outputs[Name]
        ? ValueOf<ReturnOf<Service[Name]>>
        : object extends Pick<Outputs, Name>
          ? Required<Outputs>[Name] | ValueOf<ReturnOf<Service[Name]>>
          : Outputs[Name]
      : ValueOf<ReturnOf<Service[Name]>>,
    ErrorOf<ReturnOf<Service[Name]>> | Error
  >;
};

const checkMethods: Check = (methods, name) => {
  mustBe(isObject(methods), name, 'an object', methods);
  const { input, output } = START_CHECKS;
  for (const [method, options] of Object.entries(methods as object)) {
    if (options != null) checkDefinition(options, { input, output }, `methods.${method}`);
  }
};

/**
 * Wraps the methods of an object, inherited ones too, so that each starts a call and returns its
 * `Operation`. A method that wants the signal is passed `callScope`.
 *
 * @example
 * ```ts
 * import { z } from 'zod';
 * declare const customers: { get(id: number): Promise<unknown> };
 * const api = wrapService(customers, {
 *   name: 'customers',
 *   timeout: 5_000,
 *   methods: { get: { output: z.object({ name: z.string() }), retry: 2 } },
 * });
 * const { name } = await api.get(7).orThrow();
 * ```
 */
export function wrapService<Service extends object, Outputs = unknown>(
  service: Service,
  options?: ServiceOptions<NoInfer<Service>, Outputs>,
): NoInfer<WrappedService<Service, Outputs>>;
export function wrapService(service: object, options: object = {}): object {
  mustBe(Object(service) === service, "wrapService's first argument", 'an object', service);
  checkDefinition(options, { methods: checkMethods }, 'wrapService');
  const { methods, ...shared } = options as Definition & { methods?: Record<string, Definition> };
  const perMethod = new Map(Object.entries(methods ?? {}));
  const prefix = shared.name ?? classNameOf(service);

  // A getter or a proxy may give a new function each time, and the method must keep its keys.
  const latest = new Map<string, { method: unknown; wrapped: AnyFunction; keys: PrivateKeys }>();
  const wrap = (name: string): AnyFunction | undefined => {
    // Read as a caller would, so that a proxy around the service has its say.
    const method: unknown = service[name as keyof object];
    if (typeof method !== 'function') return;
    const known = latest.get(name);
    if (known?.method === method) return known.wrapped;

    const base = mergeOptions({}, { ...shared, name: prefix ? `${prefix}.${name}` : name });
    const definition = mergeOptions(base, perMethod.get(name) ?? {});
    const main = asMain(method as AnyFunction, service);
    const keys = known?.keys ?? new PrivateKeys();
    const pad = padFor(toList(definition.input).length);
    const wrapped = define(main, pad, definition, definition.key == null ? null : keys);
    latest.set(name, { method, wrapped, keys });
    return wrapped;
  };

  const found = findMethods(service);
  const checkName = checkOneOf([...found.keys()]);
  // `remoteTasks` and many RPC clients list no method, and make one for any name.
  if (!found.size) {
    for (const name of perMethod.keys()) if (!wrap(name)) checkName(name, 'method');
    return findingOnUse(wrap);
  }

  for (const name of perMethod.keys()) checkName(name, 'method');
  const wrapped = {};
  for (const [name, kind] of found) {
    const field =
      kind === 'getter'
        ? { get: () => wrap(name) }
        : { value: wrap(name), enumerable: true, writable: true };
    Object.defineProperty(wrapped, name, { ...field, configurable: true });
  }
  return wrapped;
}

/** An argument that was left out is checked as `undefined`, so that its schema decides. */
function padFor(schemas: number): (args: unknown[]) => unknown[] {
  if (!schemas) return (args) => args;
  return (args) => [...args, ...Array<unknown>(Math.max(0, schemas - dataArguments(args).length))];
}

function findingOnUse(find: (name: string) => unknown): object {
  return new Proxy(
    {},
    {
      // Awaiting the wrapper, printing it or putting it into JSON must not start a call.
      get: (plain, name): unknown =>
        typeof name === 'symbol' || name === 'then' || name === 'toJSON' || name in plain
          ? Reflect.get(plain, name)
          : find(name),
    },
  );
}

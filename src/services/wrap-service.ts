import {
  checkBoolean,
  checkFunction,
  checkOneOf,
  isObject,
  mustBe,
  toList,
  type Check,
} from '../check-options.js';
import { START_CHECKS } from '../context/index.js';
import { callScope, dataArguments } from '../invocables/call-scope.js';
import type { AnyFunction } from '../invocables/invocable.js';
import { wrapDeep } from './deep.js';
import type { Definition } from './definition-of.js';
import { checkDefinition, checkSharing, define, mergeOptions } from './definition.js';
import { asMain, classNameOf, findMembers, isCommonName, type WrapMethod } from './methods.js';
import { prepareHook, type Prepare } from './prepare.js';
import { PrivateKeys } from './private-keys.js';
import type { ServiceOptions } from './service-options.js';
import type { DeepMember, WrappedService } from './wrapped-service.js';

/** The options of a service or a method once they are checked, with their types erased. */
type Options = Definition & { readonly prepare?: Prepare<unknown[]> };

const checkMethods: Check = (methods, name) => {
  mustBe(isObject(methods), name, 'an object', methods);
  const { input, output } = START_CHECKS;
  for (const [method, options] of Object.entries(methods as object)) {
    const owner = `methods.${method}`;
    const prepare: Check = (value) => checkFunction(value, `${owner}.prepare`);
    if (options != null) checkDefinition(options, { input, output, prepare }, owner);
  }
};

/**
 * Wraps the methods of an object, inherited ones too, so that each starts a call and returns its
 * `Operation`. A method gets the signal from `prepare`, or by being passed `callScope`.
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
export function wrapService<
  Service extends object,
  Outputs = unknown,
  Deep extends boolean = false,
>(
  service: Service,
  options?: ServiceOptions<NoInfer<Service>, Outputs, Deep>,
): NoInfer<
  Deep extends true ? DeepMember<Service, Outputs, '', ''> : WrappedService<Service, Outputs>
>;
export function wrapService(service: object, options: object = {}): object {
  mustBe(Object(service) === service, "wrapService's first argument", 'an object', service);
  const checks = { methods: checkMethods, prepare: checkFunction, deep: checkBoolean };
  checkDefinition(options, checks, 'wrapService');
  const { methods, deep, ...shared } = options as Options & {
    methods?: Record<string, Options>;
    deep?: boolean;
  };
  const perMethod = new Map(Object.entries(methods ?? {}));
  const prefix = shared.name ?? classNameOf(service);

  const wrapMethod: WrapMethod = (method, owner, path, keys) => {
    const name = prefix && path ? `${prefix}.${path}` : path || prefix;
    const base = mergeOptions({}, { ...shared, name });
    const { prepare, ...definition }: Options = mergeOptions(base, perMethod.get(path) ?? {});
    const main = {
      fn: asMain(method, owner),
      bind: padFor(toList(definition.input).length),
      beforeAttempt: prepare && prepareHook(prepare, path),
    };
    return define(main, definition, keys);
  };

  if (!deep) return wrapFlat(service, [...perMethod.keys()], wrapMethod);
  // Methods are wrapped on use, which is too late to tell of a mistake that concerns them all.
  checkSharing(shared, prefix ?? 'The service');
  return wrapDeep(service, [...perMethod.keys()], wrapMethod);
}

/** Wraps the service's own methods. Throws unless each of `names` is one. */
function wrapFlat(service: object, names: string[], wrapMethod: WrapMethod): object {
  // A getter or a proxy may give a new function each time, and the method must keep its keys.
  const latest = new Map<string, { method: unknown; wrapped: AnyFunction; keys: PrivateKeys }>();
  const wrap = (name: string): AnyFunction | undefined => {
    // The method is read as a caller would read it, so that a proxy around the service is asked.
    const method: unknown = service[name as keyof object];
    if (typeof method !== 'function') return;
    const known = latest.get(name);
    if (known?.method === method) return known.wrapped;

    const keys = known?.keys ?? new PrivateKeys();
    const wrapped = wrapMethod(method as AnyFunction, service, name, keys);
    latest.set(name, { method, wrapped, keys });
    return wrapped;
  };

  const found = new Map([...findMembers(service)].filter(([, kind]) => kind !== 'object'));
  const checkName: Check = (name, what) => {
    const hint = (name as string).includes('.') ? ' (a path needs deep: true)' : '';
    checkOneOf([...found.keys()])(name, what + hint);
  };
  // `remoteTasks` and many RPC clients list no method, and make one for any name.
  if (!found.size) {
    for (const name of names) if (!wrap(name)) checkName(name, 'method');
    return findingOnUse(wrap);
  }

  for (const name of names) checkName(name, 'method');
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
  return (args) => {
    const missing = schemas - (args.includes(callScope) ? dataArguments(args) : args).length;
    return missing > 0 ? [...args, ...Array<unknown>(missing)] : args;
  };
}

/** An object whose members come from `find` as they are read. */
function findingOnUse(find: (name: string) => unknown): object {
  return new Proxy(
    {},
    {
      get: (plain, name): unknown =>
        typeof name === 'symbol' || isCommonName(name, plain)
          ? Reflect.get(plain, name)
          : find(name),
    },
  );
}

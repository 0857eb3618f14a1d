import { checkBoolean, checkOneOf, checkOptions, mustBe, type Check } from '../check-options.js';
import type { AnyFunction } from '../invocables/invocable.js';
import type { ErrorOf } from '../outcome.js';
import type { CheckAnswer } from './check.js';
import { wrapDeep } from './deep.js';
import { checkSharing, define } from './definition.js';
import { methodSettings, serviceChecks, type CheckedServiceOptions } from './method-options.js';
import { asMain, classNameOf, findMembers, isCommonName, type WrapMethod } from './methods.js';
import { PrivateKeys } from './private-keys.js';
import type { MethodChecks, ServiceOptions } from './service-options.js';
import type { DeepMember, WrappedService } from './wrapped-service.js';

/**
 * Wraps the methods of an object, inherited ones too, so that each starts a call and returns its
 * `Operation`. A method gets the signal from `prepare`, or by being passed `callScope`.
 *
 * @param service The object whose methods are wrapped. It is not changed.
 * @param options The options of every method, and under `methods` those of single ones.
 * @returns A new object with the same methods. Each takes the same arguments as before, and returns
 *   an operation, which never rejects.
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
  Answer extends CheckAnswer<unknown> = never,
  Checks = unknown,
>(
  service: Service,
  options?: ServiceOptions<NoInfer<Service>, Outputs, Deep, Answer, unknown> & MethodChecks<Checks>,
): NoInfer<
  Deep extends true
    ? DeepMember<Service, Outputs, '', '', ErrorOf<Answer>, Checks>
    : WrappedService<Service, Outputs, ErrorOf<Answer>, Checks>
>;
export function wrapService(service: object, options: object = {}): object {
  mustBe(Object(service) === service, "wrapService's first argument", 'an object', service);
  checkOptions(options, { ...serviceChecks(), deep: checkBoolean }, 'wrapService');
  const { deep, ...shared } = options as CheckedServiceOptions & { deep?: boolean };
  const paths = Object.keys(shared.methods ?? {});
  const prefix = shared.name ?? classNameOf(service);
  const settingsAt = methodSettings(shared, prefix);
  // A getter or a proxy may give a new function each time, so keys go by a method's path.
  const keys = new PrivateKeys();

  const wrapMethod: WrapMethod = (method, owner, names) => {
    const { definition, bind, beforeAttempt } = settingsAt(names.join('.'));
    // A name may have a dot in it, so the path would not tell every two methods apart.
    const id = names.join('\0');
    return define({ fn: asMain(method, owner), bind, beforeAttempt }, definition, keys, id);
  };

  if (!deep) return wrapFlat(service, paths, wrapMethod);
  // Methods are wrapped on use, which is too late to tell of a mistake that concerns them all.
  checkSharing(shared, prefix ?? 'The service');
  return wrapDeep(service, paths, wrapMethod);
}

/** Wraps the service's own methods. Throws unless each of `names` is one. */
function wrapFlat(service: object, names: string[], wrapMethod: WrapMethod): object {
  const latest = new Map<string, { method: unknown; wrapped: AnyFunction }>();
  const wrap = (name: string): AnyFunction | undefined => {
    // The method is read as a caller would read it, so that a proxy around the service is asked.
    const method: unknown = service[name as keyof object];
    if (typeof method !== 'function') return;
    const known = latest.get(name);
    if (known?.method === method) return known.wrapped;

    const wrapped = wrapMethod(method as AnyFunction, service, [name]);
    latest.set(name, { method, wrapped });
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

import { checkOneOf, checkOptions, checkString, mustBe, type Check } from '../check-options.js';
import { checkMaxDelay } from '../context/index.js';
import {
  methodSettings,
  serviceChecks,
  type CheckedServiceOptions,
} from '../services/method-options.js';
import { classNameOf, findMembers, firstNameOf } from '../services/methods.js';
import { PrivateKeys } from '../services/private-keys.js';
import type { FunctionOptions, InstrumentOptions, PathOf, Plain } from './instrument-options.js';
import { instrumentPaths, type PathTree } from './members.js';

/** The options of `wrapService` that would change what a method gives, or need an `Operation`. */
const NOT_TAKEN = ['output', 'after', 'afterSuccess', 'parent'];

function checkOnly(only: unknown, name: string): asserts only is string[] {
  mustBe(Array.isArray(only), name, 'a list of the methods that become calls', only);
  const paths = only as unknown[];
  if (!paths.length) throw new TypeError(`${name} is empty. List the methods that become calls.`);
  for (const path of paths) checkString(path, `Each of ${name}`);
}

function adaptChecks(checks: Record<string, Check>): Record<string, Check> {
  const taken = Object.entries(checks).filter(([name]) => !NOT_TAKEN.includes(name));
  const overlap = checkOneOf(['latest', 'queue', 'drop', 'trailing']);
  return { ...Object.fromEntries(taken), overlap };
}

/**
 * Adds time limits, retries and logs to a function or a client, without a change to any call site.
 * The result has the same type, and still returns plain promises, which reject as they did.
 *
 * @typeParam Fn The function's type, which is also the result's.
 * @param fn The function. It must return a plain promise.
 * @param options The options of its calls.
 * @returns A function of the same type.
 * @example
 * ```ts
 * declare const client: { get(id: number): Promise<string> };
 * const users = instrument(client, { only: ['get'], name: 'users', timeout: 2_000 });
 * const name = await users.get(7);
 *
 * const loggedFetch = instrument(fetch, { context: new AsyncContext({ hooks: logHooks() }) });
 * ```
 */
export function instrument<Fn extends (...args: never) => unknown>(
  fn: Plain<Fn>,
  options?: FunctionOptions<NoInfer<Fn>>,
): Fn;
/**
 * Makes calls of the methods that `only` lists, and keeps the object's type and contract. The
 * result can stand wherever the original did.
 *
 * @param target The object. It is not changed.
 * @param options The methods that become calls, as `only`, and the options of those calls.
 * @returns An object of the same type, which can stand wherever the original did.
 * @example
 * ```ts
 * declare const users: { get(id: number): Promise<string>; size: number };
 * const traced = instrument(users, { only: ['get'], name: 'users', timeout: 2_000 });
 * const name: string = await traced.get(7);
 * ```
 */
export function instrument<Target extends object, Path extends PathOf<Target>>(
  target: Target,
  options: InstrumentOptions<NoInfer<Target>, Path>,
): Target;
export function instrument(target: object, options: object = {}): object {
  const isFunction = typeof target === 'function';
  mustBe(
    Object(target) === target,
    "instrument's first argument",
    'an object or a function',
    target,
  );
  checkOptions(options, { only: checkOnly, ...serviceChecks(adaptChecks) }, 'instrument');
  const { only: given, ...shared } = options as CheckedServiceOptions & { only?: string[] };
  const only = given ?? (isFunction ? [''] : undefined);
  checkOnly(only, 'only');
  for (const path of Object.keys(shared.methods ?? {})) {
    if (!only.includes(path)) throw new TypeError(`methods has "${path}", which is not in only.`);
  }

  const settingsAt = methodSettings(shared, shared.name ?? classNameOf(target));
  const keys = new PrivateKeys();
  const root: PathTree = { below: new Map() };
  for (const path of only) {
    const { definition, bind, beforeAttempt } = settingsAt(path);
    const { key, name, retry } = definition;
    checkMaxDelay(definition, key);
    addPath(root, target, path).plan = {
      // A statement or a COMMIT that is sent again can lose data, so a retry must be asked for
      // here.
      options: { ...definition, name: name || 'anonymous', retry: retry ?? 0 },
      ownKey: key == null ? undefined : { key, use: 'private', keys, methodId: path },
      bind,
      prepare: beforeAttempt,
    };
  }
  return instrumentPaths(target, root);
}

/** The node of `path` in the tree, which it adds. Throws unless the path leads to a method. */
function addPath(root: PathTree, target: object, path: string): PathTree {
  let node = root;
  let owner = target;
  let value: unknown = target;
  let rest = path;
  while (rest && Object(value) === value) {
    owner = value as object;
    const name = firstNameOf(rest, owner);
    const next = node.below.get(name) ?? { below: new Map() };
    node.below.set(name, next);
    node = next;
    value = owner[name as keyof object];
    rest = rest.slice(name.length + 1);
  }
  if (typeof value === 'function') return node;
  const names = [...findMembers(owner).keys()].join(', ') || 'none';
  throw new TypeError(`"${path}" in only is no method. The members there are: ${names}.`);
}

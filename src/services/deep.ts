import type { AnyFunction } from '../invocables/invocable.js';
import { findMembers, isCommonName, type WrapMethod } from './methods.js';
import { PrivateKeys } from './private-keys.js';

/**
 * Wraps a service and, on use, all that it holds. Throws unless each of `paths` leads to a method.
 */
export function wrapDeep(service: object, paths: string[], wrapMethod: WrapMethod): object {
  const root = new PathNode('', wrapMethod);
  const wrapper = root.wrap(service)!;
  for (const path of paths) root.checkPath(path, path);
  return wrapper;
}

/**
 * One path within a service. Wrappers belong to paths and not to objects, so an object that can be
 * reached in two ways has the names and options of each, and a cycle is followed only as it is
 * used.
 */
class PathNode {
  readonly #path: string;
  readonly #wrapMethod: WrapMethod;
  // The keys and the children outlive the value, since a getter or a proxy may give a new one each
  // time.
  readonly #keys = new PrivateKeys();
  readonly #children = new Map<string, PathNode>();
  #latest: { value: object; owner: object | undefined; plain: object; wrapper: object } | undefined;

  constructor(path: string, wrapMethod: WrapMethod) {
    this.#path = path;
    this.#wrapMethod = wrapMethod;
  }

  /** The wrapper of the value that `owner` has here, if that is an object or a function. */
  wrap(value: unknown, owner?: object): object | undefined {
    if (!hasMembers(value)) return;
    if (this.#latest?.value !== value || this.#latest.owner !== owner) {
      const plain =
        typeof value === 'function'
          ? this.#wrapMethod(value as AnyFunction, owner, this.#path, this.#keys)
          : {};
      const wrapper = withMembers(plain, value, (name) => this.#member(value, name));
      this.#latest = { value, owner, plain, wrapper };
    }
    return this.#latest.wrapper;
  }

  /**
   * Throws unless `rest` leads from here to a method. That is wrapped, so its options are checked.
   */
  checkPath(rest: string, path: string): void {
    const { value, plain } = this.#latest!;
    // A member's own name may have a dot in it.
    const name = rest in value ? rest : rest.split('.', 1)[0]!;
    const isHidden = isCommonName(name, plain) && !membersOf(value).has(name);
    const member = isHidden ? undefined : this.#member(value, name);
    if (member && name !== rest) {
      return this.#children.get(name)!.checkPath(rest.slice(name.length + 1), path);
    }
    if (typeof member === 'function') return;
    const names = [...membersOf(value).keys()];
    const reason = member
      ? 'it is an object. Name one of its methods'
      : `${this.#path || 'the service'} has no "${name}". It has: ${names.join(', ') || 'nothing'}`;
    throw new TypeError(`Unknown method "${path}": ${reason}.`);
  }

  #member(owner: object, name: string): object | undefined {
    const value: unknown = owner[name as keyof object];
    if (!hasMembers(value) || (name === 'prototype' && typeof owner === 'function')) return;
    let node = this.#children.get(name);
    if (!node) {
      node = new PathNode(this.#path ? `${this.#path}.${name}` : name, this.#wrapMethod);
      this.#children.set(name, node);
    }
    return node.wrap(value, owner);
  }
}

/**
 * Gives `plain` the members of `value`, through `find`. Any name may be read, since a field may be
 * set later. Listing a large client's members is slow, so that waits until something needs it.
 */
function withMembers(plain: object, value: object, find: (name: string) => unknown): object {
  let isListed = false;
  const listed = (): object => {
    if (isListed) return plain;
    isListed = true;
    for (const [name, kind] of membersOf(value)) {
      Object.defineProperty(plain, name, {
        get: () => find(name),
        set: (value: unknown) => Object.defineProperty(plain, name, { value, writable: true }),
        // Only methods are enumerable, or code that walks over objects would never get out of a
        // cycle.
        enumerable: kind === 'method',
        configurable: true,
      });
    }
    return plain;
  };
  return new Proxy(plain, {
    get: (_, name): unknown =>
      typeof name === 'symbol' || isCommonName(name, plain)
        ? Reflect.get(listed(), name)
        : find(name),
    set: (_, name, replacement) => Reflect.set(listed(), name, replacement),
    has: (_, name) => name in listed(),
    ownKeys: () => Reflect.ownKeys(listed()),
    getOwnPropertyDescriptor: (_, name) => Reflect.getOwnPropertyDescriptor(listed(), name),
    defineProperty: (_, name, field) => Reflect.defineProperty(listed(), name, field),
    preventExtensions: () => Reflect.preventExtensions(listed()),
  });
}

function hasMembers(value: unknown): value is object {
  return Object(value) === value;
}

function membersOf(value: object): ReturnType<typeof findMembers> {
  const members = findMembers(value);
  if (typeof value === 'function') for (const name of ['prototype', 'with']) members.delete(name);
  return members;
}

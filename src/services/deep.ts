import type { AnyFunction } from '../invocables/invocable.js';
import { findingOnUse, findMembers, type WrapMethod } from './methods.js';
import { PrivateKeys } from './private-keys.js';

/** Wraps a service and, on use, all that it holds. Throws unless each of `paths` leads to a method. */
export function wrapDeep(service: object, paths: string[], wrapMethod: WrapMethod): object {
  const root = new Place('', wrapMethod);
  const wrapper = root.wrap(service)!;
  for (const path of paths) root.checkPath(path, path);
  return wrapper;
}

/**
 * One path within a service. Wrappers belong to paths and not to objects, so an object that can be
 * reached in two ways has the names and options of each, and a cycle is followed only as it is used.
 */
class Place {
  readonly #path: string;
  readonly #wrapMethod: WrapMethod;
  // These outlive the value, since a getter or a proxy may give a new one each time.
  readonly #keys = new PrivateKeys();
  readonly #within = new Map<string, Place>();
  #latest: { value: object; owner: object | undefined; wrapper: object } | undefined;

  constructor(path: string, wrapMethod: WrapMethod) {
    this.#path = path;
    this.#wrapMethod = wrapMethod;
  }

  /** The wrapper of the value that `owner` has here, if that is an object or a function. */
  wrap(value: unknown, owner?: object): object | undefined {
    if (!hasMembers(value)) return;
    if (this.#latest?.value !== value || this.#latest.owner !== owner) {
      this.#latest = { value, owner, wrapper: this.#newWrapper(value, owner) };
    }
    return this.#latest.wrapper;
  }

  /** Throws unless `rest` leads from here to a method. That is wrapped, so its options are checked. */
  checkPath(rest: string, path: string): void {
    const { value, wrapper } = this.#latest!;
    const names = [...membersOf(value).keys()];
    // A member's own name may have a dot in it.
    const name = names.includes(rest) ? rest : rest.split('.')[0]!;
    const isHidden = !names.includes(name) && (name === 'then' || name in wrapper);
    const member = isHidden ? undefined : this.#member(value, name);
    if (member && name !== rest) {
      return this.#within.get(name)!.checkPath(rest.slice(name.length + 1), path);
    }
    if (typeof member === 'function') return;
    const reason = member
      ? 'it is an object. Name one of its methods'
      : `${this.#path || 'the service'} has no "${name}". It has: ${names.join(', ') || 'nothing'}`;
    throw new TypeError(`Unknown method "${path}": ${reason}.`);
  }

  #newWrapper(value: object, owner: object | undefined): object {
    const wrapper =
      typeof value === 'function'
        ? this.#wrapMethod(value as AnyFunction, owner, this.#path, this.#keys)
        : {};
    for (const [name, kind] of membersOf(value)) {
      Object.defineProperty(wrapper, name, {
        get: () => this.#member(value, name),
        set: (value: unknown) => Object.defineProperty(wrapper, name, { value, writable: true }),
        // Code that walks over objects would never get out of a cycle.
        enumerable: kind === 'method',
        configurable: true,
      });
    }
    // A field may be set later, and a proxy may make members that it does not list.
    return findingOnUse(wrapper, (name) => this.#member(value, name));
  }

  #member(owner: object, name: string): object | undefined {
    const value: unknown = owner[name as keyof object];
    if (!hasMembers(value) || (name === 'prototype' && typeof owner === 'function')) return;
    let place = this.#within.get(name);
    if (!place) {
      place = new Place(this.#path ? `${this.#path}.${name}` : name, this.#wrapMethod);
      this.#within.set(name, place);
    }
    return place.wrap(value, owner);
  }
}

function hasMembers(value: unknown): value is object {
  return Object(value) === value;
}

function membersOf(value: object): ReturnType<typeof findMembers> {
  const members = findMembers(value);
  if (typeof value === 'function') for (const name of ['prototype', 'with']) members.delete(name);
  return members;
}

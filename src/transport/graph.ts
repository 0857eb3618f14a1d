import { isObject } from '../check-options.js';
import { defineField } from './error-record.js';

/** Whether a structured clone goes into this object: an array, a `Map`, a `Set`, or fields. */
export function isContainer(value: object): boolean {
  if (Array.isArray(value) || value instanceof Map || value instanceof Set) return true;
  const tag = Object.prototype.toString.call(value).slice('[object '.length, -1);
  // The platform's classes have their global's name as a tag. Any other tag is a user's.
  return (
    tag === 'Object' || (!(tag in globalThis) && !ArrayBuffer.isView(value) && hasFields(value))
  );
}

function hasFields(value: object): boolean {
  return Object.keys(value).length > 0;
}

export function childrenOf(container: object): unknown[] {
  if (container instanceof Map) return [...container.keys(), ...container.values()] as unknown[];
  return container instanceof Set ? [...(container as Set<unknown>)] : Object.values(container);
}

/**
 * Whether a container is an array with no hole and no named field, so an index reaches all of it.
 */
export function isList(container: object): container is unknown[] {
  if (!Array.isArray(container) || childrenOf(container).length !== container.length) return false;
  for (let i = 0; i < container.length; i++) if (!(i in container)) return false;
  return true;
}

/** Maps the objects in a list, in place. For a long one this is far quicker than `mapChildren`. */
export function mapItems(list: unknown[], map: (item: unknown) => unknown): void {
  for (let i = 0; i < list.length; i++) if (isObject(list[i])) list[i] = map(list[i]);
}

/** An empty container of the same sort. An instance of a class becomes a plain object. */
export function emptyLike(container: object): object {
  if (Array.isArray(container)) return new Array<unknown>(container.length);
  if (container instanceof Map) return new Map();
  return container instanceof Set ? new Set() : {};
}

/** Fills `target` with the children of `source`, each mapped. The two may be the same object. */
export function mapChildren(
  source: object,
  target: object,
  map: (child: unknown) => unknown,
): void {
  if (source instanceof Map && target instanceof Map) {
    const entries = [...(source as Map<unknown, unknown>)];
    target.clear();
    for (const [key, value] of entries) target.set(map(key), map(value));
  } else if (source instanceof Set && target instanceof Set) {
    const values = [...(source as Set<unknown>)];
    target.clear();
    for (const value of values) target.add(map(value));
  } else {
    for (const [key, value] of Object.entries(source)) {
      if (key === '__proto__') defineField(target, key, map(value));
      else (target as Record<string, unknown>)[key] = map(value);
    }
  }
}

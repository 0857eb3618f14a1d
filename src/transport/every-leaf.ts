import { isObject } from '../check-options.js';
import { childrenOf } from './graph.js';

/**
 * Makes a test of whether `accepts` holds for every leaf of a value, a leaf being what `enter`
 * refuses. Each object is looked at once over all uses, since many errors may share one large
 * field.
 */
export function everyLeaf(
  accepts: (leaf: unknown) => boolean,
  enter: (value: object) => boolean,
): (value: unknown) => boolean {
  const results = new Map<unknown, boolean>();

  return (root) => {
    /** The containers that are new in this use, each with those that hold it. */
    const parents = new Map<object, object[]>();
    const refused = new Set<object>();

    /** `undefined` for a container that has yet to be checked. */
    const check = (value: unknown): boolean | undefined => {
      if (!isObject(value)) return accepts(value);
      if (!results.has(value) && !enter(value)) results.set(value, accepts(value));
      return results.get(value);
    };
    /** The children that are unchecked containers. Returns nothing if any child is refused. */
    const open = (children: () => Iterable<unknown>): object[] | undefined => {
      const unchecked: object[] = [];
      try {
        for (const child of children()) {
          const result = check(child);
          if (result === false) return;
          if (!result) unchecked.push(child as object);
        }
      } catch {
        return;
      }
      return unchecked;
    };

    const top = open(() => [root]);
    if (!top) return false;
    if (!top.length) return true;
    parents.set(root as object, []);
    // The iterators of a Map and a Set also visit what is added meanwhile.
    for (const container of parents.keys()) {
      const inner = open(() => childrenOf(container));
      if (!inner) refused.add(container);
      for (const child of inner ?? []) {
        const known = parents.get(child);
        if (known) known.push(container);
        else parents.set(child, [container]);
      }
    }
    // A container that holds a refused one is refused too.
    for (const container of refused) {
      for (const outer of parents.get(container)!) refused.add(outer);
    }
    for (const container of parents.keys()) results.set(container, !refused.has(container));
    return results.get(root)!;
  };
}

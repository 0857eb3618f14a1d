import { isObject } from '../check-options.js';
import { childrenOf } from './graph.js';

/**
 * Makes a test of whether `accepts` holds for every leaf of a value, a leaf being what `enter`
 * refuses. Each object is looked at once over all uses, since many errors may share one large field.
 */
export function everyLeaf(
  accepts: (leaf: unknown) => boolean,
  enter: (value: object) => boolean,
): (value: unknown) => boolean {
  const verdicts = new Map<unknown, boolean>();

  return (root) => {
    /** The containers that are new in this use, each with those that hold it. */
    const holders = new Map<object, object[]>();
    const refused = new Set<object>();

    /** `undefined` for a container that has yet to be judged. */
    const judge = (value: unknown): boolean | undefined => {
      if (!isObject(value)) return accepts(value);
      if (!verdicts.has(value) && !enter(value)) verdicts.set(value, accepts(value));
      return verdicts.get(value);
    };
    /** The containers in this one that are still open, or nothing if it is refused outright. */
    const open = (children: () => Iterable<unknown>): object[] | undefined => {
      const unjudged: object[] = [];
      try {
        for (const child of children()) {
          const verdict = judge(child);
          if (verdict === false) return;
          if (!verdict) unjudged.push(child as object);
        }
      } catch {
        return;
      }
      return unjudged;
    };

    const top = open(() => [root]);
    if (!top?.length) return !!top;
    holders.set(root as object, []);
    // The iterators of a Map and a Set also visit what is added meanwhile.
    for (const container of holders.keys()) {
      const inner = open(() => childrenOf(container));
      if (!inner) refused.add(container);
      for (const child of inner ?? []) {
        if (!holders.get(child)?.push(container)) holders.set(child, [container]);
      }
    }
    for (const container of refused)
      for (const outer of holders.get(container)!) refused.add(outer);
    for (const container of holders.keys()) verdicts.set(container, !refused.has(container));
    return verdicts.get(root)!;
  };
}

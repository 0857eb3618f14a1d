import { isObject } from '../../../check-options.js';
import { isError } from '../../../outcome.js';
import { childrenOf, isContainer } from '../../../transport/graph.js';
import { isSmall, weighObject, weighPrimitive } from './size-estimate.js';

/** One of the containers that hold an object, and the way to the others. */
interface Holder {
  readonly container: object;
  readonly next: Holder | undefined;
}

/** One walk through a value, however deep it nests. It does not go into errors. */
export class Survey {
  /** Each object that was reached, with what holds it. */
  readonly #holders = new Map<object, Holder | undefined>();
  /** Counted only until it is no longer small. */
  #bytes = 0;

  constructor(root: unknown) {
    if (isObject(root)) this.#holders.set(root, undefined);
    else this.#bytes = weighPrimitive(root);
    // A Map's iterator also visits what is added meanwhile.
    for (const part of this.#holders.keys()) {
      if (this.small) this.#bytes += weighObject(part);
      if (isError(part)) this.#bytes = Infinity;
      else if (isContainer(part)) this.#enter(part);
    }
  }

  get small(): boolean {
    return isSmall(this.#bytes);
  }

  get parts(): Iterable<object> {
    return this.#holders.keys();
  }

  /** Makes a test of whether an object was reached, and neither is nor holds any of `parts`. */
  apartFrom(parts: readonly object[]): (part: object) => boolean {
    const above = new Set(parts);
    for (const part of above) {
      for (let held = this.#holders.get(part); held; held = held.next) above.add(held.container);
    }
    return (part) => this.#holders.has(part) && !above.has(part);
  }

  #enter(container: object): void {
    const children = childrenOf(container);
    for (let i = 0; i < children.length; i++) {
      const child = children[i];
      if (this.small) this.#bytes += weighPrimitive(child);
      if (isObject(child)) this.#holders.set(child, { container, next: this.#holders.get(child) });
    }
  }
}

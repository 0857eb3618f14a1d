import { isObject } from '../../../check-options.js';
import { isError } from '../../../outcome.js';
import { childrenOf, isContainer } from '../../../transport/graph.js';
import { isSmall, sizeOfObject, sizeOfPrimitive } from './size-estimate.js';

/** A node in the linked list of the containers that hold an object. */
interface Parent {
  readonly container: object;
  readonly next: Parent | undefined;
}

/**
 * The objects within a value, found in one walk however deep they nest. It does not go into errors.
 */
export class ObjectGraph {
  /** Each object that was reached, with what holds it. */
  readonly #parents = new Map<object, Parent | undefined>();
  /** The estimated size of the value. Counting stops once it is no longer small. */
  #bytes = 0;

  constructor(root: unknown) {
    if (isObject(root)) this.#parents.set(root, undefined);
    else this.#bytes = sizeOfPrimitive(root);
    // A Map's iterator also visits what is added meanwhile.
    for (const part of this.#parents.keys()) {
      if (this.small) this.#bytes += sizeOfObject(part);
      if (isError(part)) this.#bytes = Infinity;
      else if (isContainer(part)) this.#enter(part);
    }
  }

  get small(): boolean {
    return isSmall(this.#bytes);
  }

  get parts(): Iterable<object> {
    return this.#parents.keys();
  }

  /** Makes a test of whether an object was reached, and neither is nor holds any of `parts`. */
  unaffectedBy(parts: readonly object[]): (part: object) => boolean {
    const above = new Set(parts);
    for (const part of above) {
      for (let held = this.#parents.get(part); held; held = held.next) above.add(held.container);
    }
    return (part) => this.#parents.has(part) && !above.has(part);
  }

  #enter(container: object): void {
    const children = childrenOf(container);
    for (let i = 0; i < children.length; i++) {
      const child = children[i];
      if (this.small) this.#bytes += sizeOfPrimitive(child);
      if (isObject(child)) this.#parents.set(child, { container, next: this.#parents.get(child) });
    }
  }
}

import { List } from '../../primitives/list.js';
import { trampoline } from '../../primitives/trampoline.js';
import type { Child } from '../internal/handles.js';

/** The unfinished children of one attempt. */
export class Children {
  readonly #list = new List<Child>();
  #finished: Promise<void> | undefined;
  #resolve: (() => void) | undefined;

  add(child: Child): void {
    const node = this.#list.add(child);
    child.onFinish(() => {
      node.remove();
      if (!this.#list.size) this.#resolve?.();
    });
  }

  cancel(cause: Error | undefined): void {
    // A cancelled call leaves the list in a later microtask, so the walk is safe.
    trampoline(() => {
      for (let node = this.#list.first; node; node = node.next) node.value.cancel('signal', cause);
    });
  }

  /**
   * Resolves after the last child's OnFinally, and returns nothing if that is over. Call it only
   * once the attempt has ended, when no more children can be added.
   */
  finished(): Promise<void> | undefined {
    if (!this.#list.size) return;
    this.#finished ??= new Promise((resolve) => (this.#resolve = resolve));
    return this.#finished;
  }
}

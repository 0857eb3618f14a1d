import { fire, List, type Link, type Listeners } from '../primitives/list.js';
import { waitFor } from '../primitives/wait-for.js';
import type { Call } from './call.js';

/** The unfinished calls of a context and of its children. */
export class PendingCalls {
  count = 0;
  #closed = false;
  readonly #parent: PendingCalls | undefined;
  /** Own calls, and the children that have calls. An idle child is not held, so it can be freed. */
  readonly #members = new List<Call | PendingCalls>();
  #placeInParent: Link<unknown> | undefined;
  readonly #drainListeners: Listeners = new List();

  constructor(parent?: PendingCalls) {
    this.#parent = parent;
  }

  get closed(): boolean {
    return this.#closed || !!this.#parent?.closed;
  }

  enter(call: Call): Link<unknown> {
    this.#add(1);
    return this.#members.add(call);
  }

  leave(entry: Link<unknown>): void {
    entry.remove();
    this.#add(-1);
  }

  drain(ms?: number): Promise<boolean> {
    return waitFor(ms, false, (done) => {
      if (!this.count) done(true);
      const link = this.#drainListeners.add(() => done(true));
      return () => link.remove();
    });
  }

  close(ms?: number): Promise<void> {
    const drained = this.drain(ms);
    this.#closed = true;
    // With no time left, a call that was just started must not get a microtask to begin in.
    if ((ms ?? Infinity) <= 0) this.cancel();
    return drained.then(async () => {
      this.cancel();
      await this.drain();
    });
  }

  cancel(): void {
    // A cancelled call leaves the list in a later microtask, so the walk is safe.
    for (let link = this.#members.first; link; link = link.next) link.value.cancel('closed');
  }

  #add(change: 1 | -1): void {
    const parent = this.#parent;
    if (parent && !this.count) this.#placeInParent = parent.#members.add(this);
    this.count += change;
    if (!this.count) {
      this.#placeInParent?.remove();
      fire(this.#drainListeners);
    }
    if (parent) parent.#add(change);
  }
}

import { fire, List, type Listeners, type ListNode } from '../../primitives/list.js';
import { nextMacrotask } from '../../primitives/next-macrotask.js';
import { SparseList } from '../../primitives/sparse-list.js';
import { waitForDrain } from '../../primitives/wait-for.js';
import type { Call } from './call.js';

type Member = Call | PendingCalls;

interface Ancestor {
  readonly settings: { readonly pending: PendingCalls };
  readonly parent: Ancestor | undefined;
}

/** The unfinished calls of a context and of its children. */
export class PendingCalls {
  count = 0;
  /** Its place among its parent's members. */
  index = 0;
  #closed = false;
  readonly #parent: PendingCalls | undefined;
  /** Own calls, and the children that have calls. An idle child is not held, so it can be freed. */
  readonly #members = new SparseList<Member>();
  readonly #drainListeners: Listeners = new List();
  readonly #beforeClose: Listeners = new List();

  constructor(parent?: PendingCalls) {
    this.#parent = parent;
  }

  /** Whether a new call is refused. A closed context lets in the descendants of its own calls. */
  refuses(ancestor: Ancestor | undefined): boolean {
    let own = ancestor;
    while (this.#closed && own && !own.settings.pending.#isWithin(this)) own = own.parent;
    return (this.#closed && !own) || !!this.#parent?.refuses(ancestor);
  }

  #isWithin(other: PendingCalls): boolean {
    return this === other || (!!this.#parent && this.#parent.#isWithin(other));
  }

  enter(member?: Member): void {
    if (member) this.#members.add(member);
    this.#parent?.enter(this.count ? undefined : this);
    this.count++;
  }

  leave(member?: Member): void {
    if (member) this.#members.remove(member);
    if (!--this.count) fire(this.#drainListeners);
    this.#parent?.leave(this.count ? undefined : this);
  }

  /** Runs `task` on a later turn, or sooner if the context closes: the process may exit next. */
  soon(task: () => void): void {
    const nodes: ListNode<unknown>[] = [];
    const run = (): void => {
      for (const node of nodes.splice(0)) node.remove();
      task();
    };
    this.#listenUpwards(run, nodes);
    nextMacrotask(() => nodes.length && run());
  }

  #listenUpwards(listener: () => void, nodes: ListNode<unknown>[]): void {
    nodes.push(this.#beforeClose.add(listener));
    if (this.#parent) this.#parent.#listenUpwards(listener, nodes);
  }

  drain(ms?: number): Promise<boolean> {
    return waitForDrain(!this.count, this.#drainListeners, ms);
  }

  close(ms?: number): Promise<void> {
    const drained = this.drain(ms);
    this.#closed = true;
    // With no time left, a call that was just started must not get a microtask to begin in.
    if ((ms ?? Infinity) <= 0) this.cancel();
    return drained.then(async () => {
      this.cancel();
      await this.drain();
      fire(this.#beforeClose);
    });
  }

  cancel(): void {
    // A cancelled call leaves the list in a later microtask, so the walk is safe.
    for (const member of this.#members.items) member?.cancel('closed');
  }
}

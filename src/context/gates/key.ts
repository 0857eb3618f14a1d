import { List, type ListNode } from '../../primitives/list.js';
import { Semaphore } from './semaphore.js';
import type { Waiter } from './waiter.js';

/** A call, as its key sees it. */
export interface KeyHolder extends Waiter {
  cancel(reason: 'superseded'): unknown;
  /** Calls `listener` just before its OnSuccess or OnError. */
  beforeHandlers(listener: () => void): unknown;
}

/** The calls that wait for one Main, as their key sees them. */
interface KeyedGroup extends Waiter {
  /** Whether Main has been dispatched. Until then it may wait at a gate or in an interceptor. */
  readonly hasBegun: boolean;
  cancel(reason: 'superseded'): void;
}

/** A Main, as its key sees it. */
interface KeyMain {
  readonly group: KeyedGroup;
  /** Whether no call may join it, because it is a stream or a reload has made it stale. */
  isExclusive: boolean | undefined;
}

/** One key of a context. It lives from its first call's `start` to its last call's handlers. */
export class Key<Main extends KeyMain> {
  /** Lets one Main run at a time. */
  mutex = new Semaphore(1);
  /** Resolves when all the calls that have ended so far have reached their OnSuccess or OnError. */
  handlersReached: Promise<unknown> | undefined;
  /** The calls whose outcome is not known yet, oldest first. */
  readonly #holders = new List<KeyHolder>();
  /** The Mains of those calls, oldest first. */
  readonly #mains = new List<Main>();
  /** How many calls have not yet reached their handlers. The key is forgotten when none is left. */
  #callsBeforeHandlers = 0;
  readonly #forget: () => void;

  /** Adds the key to a context's `keys`, under `name`. */
  constructor(keys: Map<unknown, Key<Main>>, name: unknown) {
    keys.set(name, this);
    this.#forget = () => keys.delete(name);
  }

  /** The oldest Main that has no outcome yet. With `toJoin`, the oldest that may be joined. */
  oldest(toJoin?: boolean): Main | undefined {
    let node = this.#mains.first;
    while (node && (node.value.group.ended || (toJoin && node.value.isExclusive))) node = node.next;
    return node?.value;
  }

  /** The newest Main that has no outcome yet. */
  newest(): Main | undefined {
    return this.#mains.last?.value;
  }

  /** The Mains so far go on for their callers, but no later call joins them or waits for them. */
  markStale(): void {
    this.mutex = new Semaphore(1);
    for (let node = this.#mains.first; node; node = node.next) node.value.isExclusive = true;
  }

  /** Adds a call, and returns its place behind the earlier ones. */
  hold(call: KeyHolder): ListNode<KeyHolder> {
    const node = this.#holders.add(call);
    const reached = new Promise<void>((resolve) => call.beforeHandlers(resolve));
    this.#callsBeforeHandlers++;
    call.onOutcome(() => {
      node.remove();
      const earlier = this.handlersReached;
      this.handlersReached = earlier ? earlier.then(() => reached) : reached;
    });
    call.beforeHandlers(() => {
      this.#callsBeforeHandlers--;
      if (!this.#callsBeforeHandlers) this.#forget();
    });
    return node;
  }

  /** Cancels the calls whose Main has not begun. */
  supersedePending(): void {
    const pending: KeyedGroup[] = [];
    for (let node = this.#mains.first; node; node = node.next) {
      if (!node.value.group.hasBegun) pending.push(node.value.group);
    }
    for (const group of pending) group.cancel('superseded');
  }

  addMain(main: Main): void {
    const node = this.#mains.add(main);
    main.group.onOutcome(() => node.remove());
  }
}

/**
 * Cancels the calls before `node`. One of their abort listeners may start a newer call, which takes
 * `node` out of the list, and that ends this loop too.
 */
export function supersedeEarlier(node: ListNode<KeyHolder>): void {
  while (node.previous) node.list!.shift()!.cancel('superseded');
}

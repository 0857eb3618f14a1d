import { runCleanUp } from './log-error.js';

/** A value's place in a {@link List}. */
export class ListNode<T> {
  declare readonly value: T;
  declare list: List<T> | undefined;
  declare previous: ListNode<T> | undefined;
  declare next: ListNode<T> | undefined;

  constructor(list: List<T>, value: T) {
    this.value = value;
    this.list = list;
    this.previous = list.last;
    this.next = undefined;
  }

  /** Takes the value out of its list, if it is still there. */
  remove(): void {
    const { list, previous, next } = this;
    if (!list) return;
    if (previous) previous.next = next;
    else list.first = next;
    if (next) next.previous = previous;
    else list.last = previous;
    list.size--;
    this.list = this.previous = this.next = undefined;
  }
}

/**
 * A queue that any member can leave in constant time. An array cannot do that, and taking the
 * first member of a `Set` again and again is quadratic in V8.
 */
export class List<T> {
  first: ListNode<T> | undefined;
  last: ListNode<T> | undefined;
  size = 0;

  add(value: T): ListNode<T> {
    const node = new ListNode(this, value);
    if (this.last) this.last.next = node;
    else this.first = node;
    this.size++;
    this.last = node;
    return node;
  }

  shift(): T | undefined {
    const { first } = this;
    first?.remove();
    return first?.value;
  }
}

export type Listeners = List<() => void>;

/** Calls and removes each listener. One may remove others meanwhile, and none can stop the rest. */
export function fire(listeners: Listeners | undefined): void {
  while (listeners?.size) runCleanUp(listeners.shift()!);
}

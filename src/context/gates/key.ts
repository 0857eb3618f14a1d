import { List, type Link } from '../../primitives/list.js';
import { Limit } from './limit.js';
import type { Waiter } from './waiter.js';

/** A call, as its key sees it. */
export interface KeyHolder extends Waiter {
  cancel(reason: 'superseded'): unknown;
  /** Calls `listener` just before its OnSuccess or OnError. */
  onHeard(listener: () => void): unknown;
}

/** The calls that wait for one Main, as their key sees them. */
interface KeyedMain extends Waiter {
  readonly attempt: number;
  cancel(reason: 'superseded'): void;
}

/** One key of a context. It lives from its first call's `start` to its last call's handlers. */
export class Key<Main extends { readonly callers: KeyedMain }> {
  /** Lets one Main run at a time. */
  readonly turn = new Limit(1);
  /** Resolves once each call that has its outcome now has reached its handlers. */
  quiet: Promise<unknown> | undefined;
  /** The calls whose outcome is not known yet, oldest first. */
  readonly #holders = new List<KeyHolder>();
  /** The Mains of those calls, oldest first. */
  readonly #mains = new List<Main>();
  #unheard = 0;
  readonly #forget: () => void;

  /** Enters itself in a context's `keys`. */
  constructor(keys: Map<unknown, Key<Main>>, name: unknown) {
    keys.set(name, this);
    this.#forget = () => keys.delete(name);
  }

  /** The oldest Main that has no outcome yet. */
  get current(): Main | undefined {
    let link = this.#mains.first;
    while (link?.value.callers.ended) link = link.next;
    return link?.value;
  }

  /** Adds a call, and returns its place behind the earlier ones. */
  hold(call: KeyHolder): Link<KeyHolder> {
    const place = this.#holders.add(call);
    const heard = new Promise<void>((resolve) => call.onHeard(resolve));
    this.#unheard++;
    call.onOutcome(() => {
      place.remove();
      this.quiet = this.quiet?.then(() => heard) ?? heard;
    });
    call.onHeard(() => --this.#unheard || this.#forget());
    return place;
  }

  /** Cancels the calls whose Main has not begun. */
  supersedePending(): void {
    const pending: KeyedMain[] = [];
    for (let link = this.#mains.first; link; link = link.next) {
      if (!link.value.callers.attempt) pending.push(link.value.callers);
    }
    for (const callers of pending) callers.cancel('superseded');
  }

  addMain(main: Main): void {
    const place = this.#mains.add(main);
    main.callers.onOutcome(() => place.remove());
  }
}

/** Cancels the calls before `place`. Their abort listeners may start a call that cancels it too. */
export function supersedeEarlier(place: Link<KeyHolder>): void {
  while (place.previous) place.list!.shift()!.cancel('superseded');
}

import type { ListNode } from '../../primitives/list.js';

/** What a gate holds back: a call, or the Main that several calls share. */
export interface Waiter {
  readonly name: string;
  /** Whether its outcome is known, so that there is nothing left to let through. */
  readonly ended: boolean;
  /** Refuses it with this error, unless it has ended. */
  abort(error: Error): void;
  /** Calls `listener` when it must give back what it holds, at once if it must already. */
  onOutcome(listener: () => void): ListNode<unknown> | undefined;
}

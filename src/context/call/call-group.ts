import { err } from 'neverthrow';
import type { CancelReason } from '../../errors.js';
import type { Outcome } from '../../outcome.js';
import { captureStore } from '../../primitives/capture-store.js';
import { fire, List, type Listeners, type ListNode } from '../../primitives/list.js';
import type { Attempt } from '../attempt/attempt.js';
import type { Caller } from '../attempt/caller.js';
import { LazySignal } from '../attempt/lazy-signal.js';
import type { CallView } from './call-view.js';
import type { Call, CallWork } from './call.js';

/** The calls whose handlers go before those of a Main that ends now. */
interface Earlier {
  readonly handlersReached: Promise<unknown> | undefined;
}

interface Member {
  /** Runs a task in this caller's `AsyncLocalStorage` store. */
  readonly inOwnStore: (task: () => void) => void;
  /** What it must wait for before it takes the outcome. */
  readonly ready: Promise<unknown> | undefined;
}

/**
 * The calls that wait for one Main. To the run and the gates they look like one call. Any of them,
 * the first too, can leave without ending it for the others.
 */
export class CallGroup implements Caller, CallWork {
  readonly id: string;
  readonly name: string;
  readonly info: CallView;
  readonly deadline: number;
  readonly checksOutput = false;
  ended = false;
  abortReason: Error | undefined;
  readonly #first: Call;
  readonly #members = new Map<Call, Member>();
  readonly #listeners: Listeners = new List();
  readonly #earlier: Earlier;
  #run: CallWork | undefined;
  #signal: LazySignal | undefined;
  #released = false;
  #onAllFailed: (() => void) | undefined;

  /** Main runs under the id, name and view of `first`, which must `join` next. */
  constructor(first: Call, deadline: number, earlier: Earlier) {
    this.#first = first;
    this.#earlier = earlier;
    this.id = first.id;
    this.name = first.name;
    this.deadline = deadline;
    this.info = first.info;
    // Interceptors must not abort Main when the first caller leaves and others still wait.
    this.info.setOwner(this);
  }

  get attempt(): number {
    return this.#run?.attempt ?? 0;
  }

  get lastError(): unknown {
    return this.#run?.lastError;
  }

  get dropsValue(): boolean {
    return [...this.#members.keys()].every((call) => call.dropsValue);
  }

  get signal(): AbortSignal {
    return (this.#signal ??= new LazySignal()).read(this.abortReason);
  }

  follow(run: CallWork): void {
    this.#run = run;
  }

  /** Adds a caller, from inside its `start`. */
  join(call: Call, ready?: Promise<unknown>): void {
    if (call.ended) return;
    this.#members.set(call, { inOwnStore: captureStore(), ready });
    call.follow(this);
    if (this.attempt) call.onAttemptStart(this.attempt);
  }

  /** A caller has its outcome. Main is given up when the last one has. */
  stop(reason: Error | undefined, call: Call): void {
    this.#members.delete(call);
    if (call.result!.isOk()) this.#onAllFailed = undefined;
    this.#releaseIfDone();
    if (this.#members.size) return;
    this.#onAllFailed?.();
    if (this.ended) this.#run?.stop(reason, call);
    else this.abort(reason!);
  }

  /** A caller that leaves a running Main does not wait for that Main's children. */
  childrenFinished(call: Call): Promise<void> | undefined {
    // A child that joined and was cancelled may be one of them, and would wait for itself.
    const mayBeOne = call !== this.#first && call.parentId && call.abortReason;
    return this.ended && !mayBeOne ? this.#run?.childrenFinished(call) : undefined;
  }

  onAllFailed(listener: () => void): void {
    this.#onAllFailed = listener;
  }

  /** Slot and turn are held until Main has ended and the first caller's `output` has decided. */
  onOutcome(listener: () => void): ListNode<unknown> | undefined {
    return this.#released ? void listener() : this.#listeners.add(listener);
  }

  onAttemptStart(attempt: number): void {
    this.info.update(attempt);
    for (const call of this.#members.keys()) call.onAttemptStart(attempt);
  }

  onRetry(error: unknown, delayMs: number): void {
    this.#forEachInOwnStore((call) => call.onRetry(error, delayMs));
  }

  onRetryOptionError(thrown: unknown): void {
    if (this.#members.size) this.#forEachInOwnStore((call) => call.onRetryOptionError(thrown));
    else this.#first.onRetryOptionError(thrown);
  }

  report(value: unknown, from: Attempt): Promise<unknown> {
    return Promise.all([...this.#members.keys()].map(async (call) => call.report(value, from)));
  }

  cancel(reason: CancelReason): void {
    for (const call of this.#members.keys()) call.cancel(reason);
  }

  accept(outcome: Outcome): void {
    if (this.ended) return;
    this.ended = true;
    const earlier = this.#earlier.handlersReached;
    this.#forEachInOwnStore((call, { ready }) => {
      const take = (): void => {
        if (!call.ended) call.holdHandlers(earlier);
        call.accept(outcome);
      };
      if (ready) void ready.then(take);
      else take();
    });
    this.#releaseIfDone();
  }

  abort(reason: Error): void {
    if (this.ended) return;
    this.abortReason = reason;
    this.accept(err(reason));
    this.#run?.stop(reason, this.#first);
    this.#signal?.abort(reason);
  }

  #forEachInOwnStore(task: (call: Call, member: Member) => void): void {
    for (const [call, member] of this.#members) member.inOwnStore(() => task(call, member));
  }

  #releaseIfDone(): void {
    this.#released = this.ended && this.#first.ended;
    if (this.#released) fire(this.#listeners);
  }
}

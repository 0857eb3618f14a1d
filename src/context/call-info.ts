import { dataArguments } from '../invocables/call-scope.js';
import type { Call } from './call.js';
import type { OperationStatus } from './operation.js';

/**
 * A call as hooks and interceptors see it. It is the same object from `onStart` to `onFinally`,
 * so it can be the key of a `WeakMap`.
 *
 * @example
 * ```ts
 * const onFinally = (call: CallInfo) => console.log(call.name, call.status, call.durationMs);
 * ```
 */
export interface CallInfo {
  /** The operation's id. */
  readonly id: string;
  /** The `name` option, or else Main's function name. */
  readonly name: string;
  /**
   * Main's bound arguments, without `callScope`. A hook sees them as they were given. An
   * interceptor sees them as they reach it: parsed, and changed by the interceptors around it.
   */
  readonly args: readonly unknown[];
  /** The `meta` option. */
  readonly meta: Readonly<Record<string, unknown>> | undefined;
  /** The name of the context's dispatcher. */
  readonly dispatcher: string;
  /** The current attempt, counted from 1. It is 0 until the first begins. */
  readonly attempt: number;
  /** As the operation's `status`. */
  readonly status: OperationStatus;
  /** Aborts when the whole call is cancelled or passes its `totalTimeout`. */
  readonly signal: AbortSignal;
  /** Milliseconds from `start` to the first attempt, or to the outcome if there was none. */
  readonly queuedMs: number;
  /** Milliseconds from `start` to the outcome; until then, to the latest attempt or retry. */
  readonly durationMs: number;
}

/** Holds plain fields, not getters, so that `{ ...call }` and `console.log(call)` show them. */
export class CallView implements CallInfo {
  readonly id: string;
  readonly name: string;
  args: readonly unknown[];
  readonly meta: CallInfo['meta'];
  readonly dispatcher: string;
  attempt = 0;
  status: OperationStatus = 'pending';
  queuedMs = 0;
  durationMs = 0;
  readonly #call: Call;
  readonly #givenArgs: readonly unknown[];
  readonly #startedAt = performance.now();
  #stopped = false;

  constructor(call: Call) {
    this.#call = call;
    this.id = call.id;
    this.name = call.name;
    this.args = this.#givenArgs = dataArguments(call.args);
    this.meta = call.controls.meta;
    this.dispatcher = call.settings.dispatcher.name;
  }

  get signal(): AbortSignal {
    // The interceptors of a shared Main get its first caller's view. They must not abort Main
    // when that caller leaves and others still wait.
    const { runner } = this.#call;
    return (runner?.id === this.id ? runner : this.#call).signal;
  }

  /** Shows other arguments, or else the given ones again. */
  showArgs(args = this.#givenArgs): void {
    this.args = args;
  }

  update(): void {
    const call = this.#call;
    // A shared Main may go on after this caller has left.
    if (!this.#stopped) this.durationMs = performance.now() - this.#startedAt;
    this.#stopped = !!call.result;
    if (!this.attempt) this.queuedMs = this.durationMs;
    this.attempt = (call.runner ?? call).attempt;
    this.status = call.status;
  }
}

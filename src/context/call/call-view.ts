import { dataArguments } from '../../invocables/call-scope.js';
import type { CallInfo, OperationStatus } from '../../job/call-info.js';
import type { Call } from './call.js';

/** Whose signal and end an interceptor sees: the call's, or if that has a key, its group's. */
type Owner = Pick<Call, 'signal' | 'onOutcome'>;

/**
 * The `CallInfo` that hooks and interceptors get. It has plain fields and not getters, so that
 * `{ ...call }` and `console.log(call)` show them.
 */
export class CallView implements CallInfo {
  readonly id: string;
  readonly name: string;
  declare readonly parentId?: string;
  declare readonly headers?: CallInfo['headers'];
  args: readonly unknown[];
  readonly meta: CallInfo['meta'];
  readonly dispatcher: string;
  attempt = 0;
  status: OperationStatus = 'pending';
  queuedMs = 0;
  durationMs = 0;
  readonly #call: Call;
  readonly #givenArgs: readonly unknown[];
  // In Node the global `performance` is a slow getter, so it is read once.
  readonly #clock = performance;
  readonly #startedAt = this.#clock.now();
  #owner: Owner;
  #stopped = false;

  constructor(call: Call) {
    this.#call = this.#owner = call;
    this.id = call.id;
    this.name = call.name;
    this.args = this.#givenArgs = dataArguments(call.args);
    this.meta = call.options.meta;
    this.dispatcher = call.settings.dispatcher.name;
    if (call.parentId) this.parentId = call.parentId;
    if (call.internal.resume?.headers) this.headers = call.internal.resume.headers;
  }

  get signal(): AbortSignal {
    return this.#owner.signal;
  }

  get [Symbol.toStringTag](): string {
    return 'CallInfo';
  }

  static ownerOf(view: CallView): Owner {
    return view.#owner;
  }

  setOwner(owner: Owner): void {
    this.#owner = owner;
  }

  showArgs(args = this.#givenArgs): void {
    this.args = args;
  }

  /** Brings the attempt, the status and the times up to date. */
  update(attempt = this.attempt): void {
    const call = this.#call;
    // The duration stops at the call's outcome, though a shared Main may go on updating this view.
    if (!this.#stopped) this.durationMs = this.#clock.now() - this.#startedAt;
    this.#stopped = call.ended;
    if (!this.attempt) this.queuedMs = this.durationMs;
    this.attempt = attempt;
    this.status = call.status;
  }
}

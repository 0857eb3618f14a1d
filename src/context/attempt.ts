import { err } from 'neverthrow';
import type { Job } from '../dispatchers/dispatcher.js';
import { callScope, type CallScope } from '../invocables/call-scope.js';
import type { AnyFunction } from '../invocables/invocable.js';
import { fromThrown, fromValue, isThenable, type Outcome } from '../outcome.js';
import { startTimer } from '../primitives/timer.js';
import { CallView, type CallInfo } from './call-info.js';
import type { Call } from './call.js';
import { timeoutError } from './cancellation.js';
import { logError } from './hooks.js';

/** Whoever takes an attempt's outcome: the call itself, or the layer around the attempt. */
interface Receiver {
  settle(outcome: Outcome): void;
}

/** One run of Main: its time limit, its signal and its one outcome. Dispatchers see a `Job`. */
export class Attempt implements Job {
  readonly fn: AnyFunction;
  readonly args: readonly unknown[];
  readonly attempt: number;
  onAbort: Job['onAbort'];
  outcome: Outcome | undefined;
  abortReason: Error | undefined;
  readonly #call: Call;
  readonly #receiver: Receiver;
  #begun = false;
  /** Kept here, because a finished call has let go of it. */
  #view: CallView | undefined;
  #controller: AbortController | undefined;
  #timeout: { deadline: number; stop: () => void } | undefined;

  constructor(call: Call, args: readonly unknown[], receiver: Receiver) {
    this.fn = call.fn;
    this.args = args;
    this.attempt = call.attempt;
    this.#call = call;
    this.#receiver = receiver;
    this.#view = call.view;
  }

  get id(): string {
    return this.#call.id;
  }

  get call(): CallInfo {
    const call = this.#call;
    if (!this.#view) (this.#view = call.view ??= new CallView(call)).update();
    return this.#view;
  }

  get deadline(): number {
    return Math.min(this.#timeout?.deadline ?? Infinity, this.#call.deadline ?? Infinity);
  }

  get dropsValue(): boolean {
    return [...this.#call.audience].every((call) => call.isAction);
  }

  get ended(): boolean {
    return !!this.outcome;
  }

  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.abortReason) this.#controller.abort(this.abortReason);
    return this.#controller.signal;
  }

  dispatch(): void {
    const call = this.#call;
    const ms = call.controls.timeout ?? call.settings.timeout;
    call.running = this;
    if (ms < Infinity) this.#limitTime(ms);
    try {
      const dispatching = call.settings.dispatcher.dispatch(this);
      if (isThenable(dispatching)) dispatching.then(undefined, (error) => this.reject(error));
    } catch (error) {
      this.reject(error);
    }
  }

  run(): void {
    if (this.#begun || this.outcome) return;
    this.#begun = true;
    const { fn } = this;
    let { args } = this;
    if (args.includes(callScope)) {
      const scope = new Scope(this);
      args = args.map((arg) => (arg === callScope ? scope : arg));
    }
    try {
      this.resolve(fn(...args));
    } catch (thrown) {
      this.reject(thrown);
    }
  }

  resolve(value: unknown): void {
    try {
      if (!isThenable(value)) return this.#end(fromValue(value));
      Promise.resolve(value).then(
        (resolved) => this.#end(fromValue(resolved)),
        (thrown) => this.reject(thrown),
      );
    } catch (thrown) {
      this.reject(thrown);
    }
  }

  reject(thrown: unknown): void {
    this.#end(fromThrown(thrown));
  }

  cancel(): void {
    if (!this.outcome) for (const call of this.#call.audience) call.cancel('closed');
  }

  async report(value: unknown): Promise<void> {
    if (this.outcome) return;
    await Promise.all(Array.from(this.#call.audience, async (call) => call.report?.(value, this)));
  }

  markMoved(): void {
    this.#call.movedBy = this;
  }

  /** Gives the attempt up, whether or not Main heeds its signal. */
  abort(reason: Error): void {
    if (this.outcome) return;
    const { onAbort } = this;
    this.abortReason = reason;
    this.#end(err(reason));
    this.#controller?.abort(reason);
    try {
      onAbort?.(reason, this);
    } catch (error) {
      logError(this.#call, "the dispatcher's onAbort threw", error);
    }
  }

  #limitTime(ms: number): void {
    const stop = startTimer(ms, () => this.abort(timeoutError(this.#call, 'timeout', ms)));
    this.#timeout = { deadline: Date.now() + ms, stop };
  }

  #end(outcome: Outcome): void {
    if (this.outcome) return;
    this.outcome = outcome;
    this.onAbort = this.#call.running = undefined;
    this.#timeout?.stop();
    this.#receiver.settle(outcome);
  }
}

/** The part of an attempt that Main sees. The id and the signal are made only if it reads them. */
class Scope implements CallScope {
  readonly attempt: number;
  readonly report: CallScope['report'];
  readonly #job: Job;

  constructor(job: Job) {
    this.attempt = job.attempt;
    this.report = (value) => job.report(value);
    this.#job = job;
  }

  get id(): string {
    return this.#job.id;
  }

  get signal(): AbortSignal {
    return this.#job.signal;
  }
}

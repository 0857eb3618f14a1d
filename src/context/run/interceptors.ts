import { checkAnything, checkOptions, isObject, mustBe, type Check } from '../../check-options.js';
import { CancelledError } from '../../errors.js';
import { dataArguments, withDataArguments } from '../../invocables/call-scope.js';
import type { CallInfo } from '../../job/call-info.js';
import { addHeaders, type JobHeaders } from '../../job/headers.js';
import { fromThrown, fromValue, isThenable, type Outcome } from '../../outcome.js';
import { runCleanUp } from '../../primitives/log-error.js';
import { onAbort } from '../../primitives/on-abort.js';
import { checkSignal, signalError } from '../attempt/signal-error.js';
import type { Run } from './run.js';

/**
 * Runs the inner interceptors, then Main. Resolves with Main's value, and rejects with what OnError
 * would get. It may be called again once it has settled.
 */
export type Next = (changes?: {
  /** Arguments to use instead. As in `call.args`, `callScope` is left out and keeps its place. */
  args?: readonly unknown[] | undefined;
  /** One more reason to abort this run of Main. */
  signal?: AbortSignal | undefined;
  /** Text fields for Main's `scope.headers`, wherever it runs. At most 8 KiB in all. */
  headers?: Readonly<Record<string, string>> | undefined;
}) => Promise<unknown>;

/**
 * Wraps each attempt. What it returns or throws counts as Main's.
 *
 * @example
 * ```ts
 * const cache = new Map<string, unknown>();
 * const cached: Interceptor = async (call, next) => {
 *   const key = JSON.stringify([call.name, call.args]);
 *   if (!cache.has(key)) cache.set(key, await next());
 *   return cache.get(key);
 * };
 * ```
 */
export type Interceptor = (call: CallInfo, next: Next) => unknown;

const NEXT_CHECKS: Record<string, Check> = {
  args: (args, name) => mustBe(Array.isArray(args), name, 'an array', args),
  signal: checkSignal,
  headers: checkAnything,
};

/** What the interceptors so far have made of a run of Main. */
interface MainRequest {
  readonly args: readonly unknown[];
  readonly signals: readonly AbortSignal[];
  readonly headers?: JobHeaders | undefined;
}

/** One attempt on its way through the context's interceptors. */
export class Interception {
  readonly #run: Run;
  readonly #interceptors: readonly Interceptor[];
  #over = false;

  constructor(run: Run, interceptors: readonly Interceptor[]) {
    this.#run = run;
    this.#interceptors = interceptors;
  }

  /** Never rejects. */
  async run(args: readonly unknown[]): Promise<Outcome> {
    const { info } = this.#run.caller;
    const outcome = await this.#enter(0, { args, signals: [] });
    this.#over = true;
    info.showArgs();
    // An interceptor may have answered without waiting for the Main that it began.
    this.#run.last?.abort();
    return outcome;
  }

  /** Runs the interceptor at `depth`, or Main after the last. */
  async #enter(depth: number, request: MainRequest): Promise<Outcome> {
    const caller = this.#run.caller;
    if (this.#over || caller.ended) throw caller.abortReason ?? new CancelledError();
    const interceptor = this.#interceptors[depth];
    if (!interceptor) {
      const waiting = this.#run.last?.ended && this.#run.childrenFinished();
      return waiting ? waiting.then(() => this.#enter(depth, request)) : this.#runMain(request);
    }

    const { info } = caller;
    const shown = dataArguments(request.args);
    // Passed on, an Err that holds no Error must not be wrapped, nor an Ok unwrapped twice.
    const successes = new Map<unknown, Outcome>();
    const failures = new Map<unknown, Outcome>();
    const proceed: Next = async (changes = {}) => {
      const outcome = await this.#enter(depth + 1, change(request, changes));
      if (!this.#over) info.showArgs(shown);
      if (outcome.isErr()) {
        failures.set(outcome.error, outcome);
        throw outcome.error;
      }
      // A promise cannot resolve with a promise, so that one stays in its Ok.
      if (isThenable(outcome.value)) return outcome;
      successes.set(outcome.value, outcome);
      return outcome.value;
    };
    try {
      info.showArgs(shown);
      const value = await interceptor(info, (changes) => handled(proceed(changes)));
      return (isObject(value) && successes.get(value)) || fromValue(value);
    } catch (thrown) {
      return failures.get(thrown) ?? fromThrown(thrown);
    }
  }

  #runMain({ args, signals, headers }: MainRequest): Outcome | Promise<Outcome> {
    const run = this.#run;
    if (run.last?.ended === false) {
      throw new TypeError('Main is still running. Await next() before calling it again.');
    }
    if (run.cannotRepeat) return run.last!.outcome!;
    return new Promise((resolve) => {
      const stops: (() => void)[] = [];
      const attempt = run.newAttempt(args, (outcome) => {
        stops.forEach(runCleanUp);
        resolve(outcome);
      });
      attempt.headers = headers;
      const abort = (signal: AbortSignal): void =>
        attempt.abort(signalError(run.caller, signal, run.lastError));
      const aborted = signals.find((signal) => signal.aborted);
      if (aborted) return abort(aborted);
      for (const signal of signals) stops.push(onAbort(signal, () => abort(signal)));
      run.dispatch(attempt);
    });
  }
}

function change(
  { args, signals, headers }: MainRequest,
  changes: NonNullable<Parameters<Next>[0]>,
): MainRequest {
  checkOptions(changes, NEXT_CHECKS, 'next');
  return {
    args: changes.args ? withDataArguments(args, changes.args) : args,
    signals: signals.concat(changes.signal ?? []),
    headers: changes.headers == null ? headers : addHeaders(headers, changes.headers),
  };
}

/** An interceptor may never look at what `next` returns. */
function handled(promise: Promise<unknown>): Promise<unknown> {
  promise.catch(() => {});
  return promise;
}

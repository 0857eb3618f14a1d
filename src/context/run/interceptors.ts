import { checkAnything, checkOptions, mustBe, type Check } from '../../check-options.js';
import { CancelledError } from '../../errors.js';
import { dataArguments, withDataArguments } from '../../invocables/call-scope.js';
import type { CallInfo } from '../../job/call-info.js';
import { addHeaders, type JobHeaders } from '../../job/headers.js';
import { fromThrown, type Outcome } from '../../outcome.js';
import { fire, type Listeners } from '../../primitives/list.js';
import { runCleanUp } from '../../primitives/log-error.js';
import { onAbort } from '../../primitives/on-abort.js';
import { checkSignal, signalError } from '../attempt/signal-error.js';
import { failureOf, NextResult, successOf } from './next-result.js';
import type { Run } from './run.js';

/**
 * Runs the inner interceptors, and then Main. It may be called again once it has settled.
 *
 * @param changes What is different for this run of Main.
 * @returns A promise of Main's value, which rejects with what OnError would get.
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
 * @param call The call, as hooks see it.
 * @param next Runs the inner interceptors, and then Main.
 * @returns What counts as Main's answer: a value, a `Result`, or a promise of one.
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

type Changes = NonNullable<Parameters<Next>[0]>;

const NEXT_CHECKS: Record<string, Check> = {
  args: (args, name) => mustBe(Array.isArray(args), name, 'an array', args),
  signal: checkSignal,
  headers: checkAnything,
};

/**
 * An interceptor that never keeps Main's value has this mark, so that `onDiscard` can have the
 * value.
 */
export interface MarkedInterceptor extends Interceptor {
  keepsNoValue?: true;
}

export function mayKeepValue(interceptor: MarkedInterceptor): boolean {
  return !interceptor.keepsNoValue;
}

/** What an interceptor of the library's own can put just before the dispatch of Main. */
export interface DispatchGate {
  /** Gives an innermost interceptor that waits, if Main must not be dispatched now. */
  holdBack(): Interceptor | undefined;
  /** Must call `dispatch` at once. `result` will have the outcome. */
  letThrough(dispatch: () => void, result: NextResult): void;
}

/** The `next` that the core hands out. Users see neither its request nor its second parameter. */
export interface InternalNext {
  (changes?: Changes, gate?: DispatchGate): Promise<unknown>;
  mainRequest?: MainRequest;
}

/** What the outer interceptors have asked for, for one run of Main. */
export interface MainRequest {
  readonly interception: Interception;
  readonly gate?: DispatchGate | undefined;
  readonly args: readonly unknown[];
  readonly signals: readonly AbortSignal[];
  readonly headers?: JobHeaders | undefined;
}

/**
 * One attempt on its way through the context's interceptors.
 *
 * Many interceptors return the very promise that `next` gave them. That promise is then handed to
 * the next one out as it is, so a chain of those costs one promise in all.
 */
export class Interception {
  readonly owner: Run;
  readonly #interceptors: readonly Interceptor[];
  /** Whether the outermost interceptor has answered. */
  #answered = false;
  /** Called when it answers. What still waits further in has then been given up. */
  declare answerListeners?: Listeners;

  constructor(run: Run, interceptors: readonly Interceptor[]) {
    this.owner = run;
    this.#interceptors = interceptors;
  }

  /** Calls `onAnswer` with the outermost interceptor's outcome, later and in the current store. */
  run(args: readonly unknown[], onAnswer: (outcome: Outcome) => void): void {
    const { info } = this.owner.caller;
    this.#enter(0, { interception: this, args, signals: [] }).onSettled((outcome) => {
      this.#answered = true;
      fire(this.answerListeners);
      info.showArgs();
      // An interceptor may have answered without waiting for the Main that it began.
      this.owner.last?.abort();
      onAnswer(outcome);
    });
  }

  /** Runs the interceptor at `depth`, or Main after the last. Throws if Main must not run now. */
  #enter(depth: number, request: MainRequest): NextResult {
    const { caller } = this.owner;
    if (this.#answered || caller.ended) throw caller.abortReason ?? new CancelledError();
    const interceptor =
      this.#interceptors[depth] ?? this.#waitForChildren() ?? request.gate?.holdBack();
    if (!interceptor) return this.#runMain(request);

    const shown = dataArguments(request.args);
    let results: NextResult[] | undefined;
    const next: InternalNext = (changes, gate) => {
      let result: NextResult;
      try {
        result = this.#enter(
          depth + 1,
          changes === undefined ? request : change(request, changes, gate),
        );
        // The inner interceptors see the new arguments, and afterwards this one sees its own again.
        if (changes?.args) result.onSettled(() => this.#showArgs(shown));
      } catch (thrown) {
        result = new NextResult();
        result.settle(fromThrown(thrown));
      }
      // The first `push` onto an empty array would make room for 17.
      if (results) results.push(result);
      else results = [result];
      return result.promise;
    };
    next.mainRequest = request;

    let answered: Promise<unknown>;
    try {
      this.#showArgs(shown);
      const returned = interceptor(caller.info, next);
      const last = results?.[results.length - 1];
      if (last && last.promise === returned) return last;
      answered = Promise.resolve(returned);
    } catch (thrown) {
      // eslint-disable-next-line @typescript-eslint/prefer-promise-reject-errors -- It is the user's.
      answered = Promise.reject(thrown);
    }

    const answer = new NextResult();
    const settle = (outcome: Outcome): void => {
      this.#showArgs(shown);
      answer.settle(outcome);
    };
    answered.then(
      (value) => settle(successOf(value, results)),
      (thrown) => settle(failureOf(thrown, results)),
    );
    return answer;
  }

  /**
   * Main runs again only when the children of its last run have finished. If some have not, this
   * gives an innermost interceptor that waits for them.
   */
  #waitForChildren(): Interceptor | undefined {
    const finished = this.owner.last?.ended ? this.owner.childrenFinished() : undefined;
    return finished && ((_, next) => finished.then(() => next()));
  }

  #showArgs(args: readonly unknown[]): void {
    if (!this.#answered) this.owner.caller.info.showArgs(args);
  }

  #runMain({ args, signals, headers, gate }: MainRequest): NextResult {
    const run = this.owner;
    if (run.last?.ended === false) {
      throw new TypeError('Main is still running. Await next() before calling it again.');
    }
    const result = new NextResult();
    if (run.cannotRepeat) {
      result.settle(run.last!.outcome!);
      return result;
    }
    // An interceptor that calls `next` again repeats Main under the same number.
    if (run.last) run.caller.notifyAttempt(run.attempt);
    const stops: (() => void)[] = [];
    const attempt = run.newAttempt(args, (outcome) => {
      for (const stop of stops) runCleanUp(stop);
      result.settle(outcome);
    });
    attempt.headers = headers;
    for (const signal of signals) {
      const abort = (): void => attempt.abort(signalError(run.caller, signal, run.lastError));
      if (signal.aborted) abort();
      if (attempt.ended) return result;
      stops.push(onAbort(signal, abort));
    }
    if (gate) gate.letThrough(() => run.dispatch(attempt), result);
    else run.dispatch(attempt);
    return result;
  }
}

function change(request: MainRequest, changes: Changes, gate = request.gate): MainRequest {
  const { interception, args, signals, headers } = request;
  checkOptions(changes, NEXT_CHECKS, 'next');
  return {
    interception,
    gate,
    args: changes.args ? withDataArguments(args, changes.args) : args,
    signals: signals.concat(changes.signal ?? []),
    headers: changes.headers == null ? headers : addHeaders(headers, changes.headers),
  };
}

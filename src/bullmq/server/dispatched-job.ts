import { isInvocableError } from '../../errors.js';
import type { AnyFunction } from '../../invocables/invocable.js';
import type { Dispatcher, Job } from '../../job/dispatcher.js';
import { ForwardingJob } from '../../job/forwarding-job.js';
import { isResult, isThenable, toError } from '../../outcome.js';

/**
 * An attempt as a server's dispatcher gets it. It passes everything on to the attempt, and notes
 * two things that an outcome does not show: whether an error is the dispatcher's own, and when a
 * task that was aborted has really ended.
 */
export class DispatchedJob extends ForwardingJob {
  /** The error with which the dispatcher refused the attempt, before the task could begin. */
  refusal: Error | undefined;
  readonly #fn: AnyFunction;
  readonly #task: string;
  #ranHere = false;
  #dispatching = false;
  #over = false;
  #onOver: (() => void) | undefined;

  constructor(attempt: Job, fn: AnyFunction, task: string) {
    super(attempt);
    this.#fn = fn;
    this.#task = task;
  }

  override get fn(): AnyFunction {
    return this.#fn;
  }

  override run(): void {
    super.run();
    // The attempt had ended, so the task will never begin.
    if (!this.#ranHere) this.#end();
  }

  override resolve(value: unknown): void {
    try {
      if (this.#lacksTask(value)) this.#refuse(value.error);
      super.resolve(this.#endAfter(value));
    } catch (thrown) {
      this.reject(thrown);
    }
  }

  override reject(error: unknown): void {
    if (this.#isRefusal(error)) this.#refuse(error);
    this.#end();
    super.reject(error);
  }

  dispatchTo(dispatcher: Dispatcher): void {
    this.#dispatching = true;
    try {
      const dispatching = dispatcher.dispatch(this);
      if (isThenable(dispatching)) dispatching.then(undefined, (error) => this.reject(error));
    } catch (thrown) {
      // The library's own errors tell by their code whether they are the job's fault.
      if (!isInvocableError(thrown)) this.#refuse(thrown);
      this.reject(thrown);
    } finally {
      this.#dispatching = false;
    }
  }

  /** Calls the task on this thread. The attempt's `run` comes here. */
  runHere(args: readonly unknown[]): unknown {
    this.#ranHere = true;
    const { fn } = this;
    try {
      return this.#endAfter(fn(...args));
    } catch (thrown) {
      this.#end();
      throw thrown;
    }
  }

  /** Resolves once the task has ended. A dispatcher need not say so for a task that was aborted. */
  whenOver(): Promise<void> {
    return new Promise((resolve) => (this.#over ? resolve() : (this.#onOver = resolve)));
  }

  /** Whether `reject` was given an error that says that the dispatcher could not begin the task. */
  #isRefusal(error: unknown): boolean {
    if (!isInvocableError(error)) return false;
    switch (error.code) {
      case 'worker-start':
      case 'queue-full':
        return true;
      case 'remote-unavailable':
        return 'mayHaveRun' in error && !error.mayHaveRun;
      case 'closed':
        // Later it may be the task's own error, or come after the task has begun.
        return this.#dispatching;
      default:
        return false;
    }
  }

  /** Whether a pool has answered that its worker's module lacks the task, which the server has. */
  #lacksTask(value: unknown): value is { error: Error } {
    if (!isResult(value) || value.isOk() || !isInvocableError(value.error, 'unknown-task')) {
      return false;
    }
    return value.error.message.startsWith(`No task named ${JSON.stringify(this.#task)} `);
  }

  #refuse(error: unknown): void {
    if (!this.#ranHere && !this.ended) this.refusal = toError(error);
  }

  /** Gives `value` back, or a promise in place of a thenable, which must be awaited only once. */
  #endAfter(value: unknown): unknown {
    if (!isThenable(value)) {
      this.#end();
      return value;
    }
    const promise = Promise.resolve(value);
    const end = (): void => this.#end();
    promise.then(end, end);
    return promise;
  }

  #end(): void {
    this.#over = true;
    this.#onOver?.();
  }
}

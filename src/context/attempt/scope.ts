import type { CallScope } from '../../invocables/call-scope.js';
import type { Attempt } from './attempt.js';

/** The part of a job that Main sees. The id and the signal are made only if it reads them. */
export class Scope implements CallScope {
  readonly attempt: number;
  readonly report: CallScope['report'];
  readonly #job: Attempt;

  constructor(job: Attempt) {
    this.attempt = job.attempt;
    this.report = (value) => job.report(value);
    this.#job = job;
  }

  /** The attempt of a scope, unless that was made on a thread or by hand. */
  static attemptOf(scope: CallScope): Attempt | undefined {
    return #job in scope ? scope.#job : undefined;
  }

  get headers(): CallScope['headers'] {
    return this.#job.headers;
  }

  get id(): string {
    return this.#job.id;
  }

  get signal(): AbortSignal {
    return this.#job.signal;
  }

  get [Symbol.toStringTag](): string {
    return 'CallScope';
  }
}

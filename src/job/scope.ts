import type { CallScope } from '../invocables/call-scope.js';
import type { Job } from './dispatcher.js';

/** The part of a job that Main sees. The id and the signal are made only if it reads them. */
export class Scope implements CallScope {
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

  get [Symbol.toStringTag](): string {
    return 'CallScope';
  }
}

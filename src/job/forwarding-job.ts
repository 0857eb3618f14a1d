import type { AnyFunction } from '../invocables/invocable.js';
import type { CallInfo } from './call-info.js';
import type { Job } from './dispatcher.js';

/** A job that passes everything on to another. A subclass overrides what it wants to see. */
export class ForwardingJob implements Job {
  onAbort: Job['onAbort'];
  readonly #job: Job;

  constructor(job: Job) {
    this.#job = job;
    job.onAbort = (reason) => this.onAbort?.(reason, this);
  }

  get id(): string {
    return this.#job.id;
  }

  get attempt(): number {
    return this.#job.attempt;
  }

  get call(): CallInfo {
    return this.#job.call;
  }

  get fn(): AnyFunction {
    return this.#job.fn;
  }

  get args(): readonly unknown[] {
    return this.#job.args;
  }

  get headers(): Job['headers'] {
    return this.#job.headers;
  }

  get deadline(): number {
    return this.#job.deadline;
  }

  get dropsValue(): boolean {
    return !!this.#job.dropsValue;
  }

  get ended(): boolean {
    return this.#job.ended;
  }

  get signal(): AbortSignal {
    return this.#job.signal;
  }

  run(): void {
    this.#job.run();
  }

  resolve(value: unknown): void {
    this.#job.resolve(value);
  }

  reject(error: unknown): void {
    this.#job.reject(error);
  }

  cancel(): void {
    this.#job.cancel();
  }

  report(value: unknown): Promise<void> {
    return this.#job.report(value);
  }

  markMoved(): void {
    this.#job.markMoved();
  }
}

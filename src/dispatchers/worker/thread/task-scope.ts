import type { CallScope } from '../../../invocables/call-scope.js';

/** The `CallScope` of a task on a thread. */
export class TaskScope implements CallScope {
  readonly id: string;
  readonly attempt: number;
  readonly report: CallScope['report'];
  #controller: AbortController | undefined;

  constructor(id: string, attempt: number, report: CallScope['report']) {
    this.id = id;
    this.attempt = attempt;
    this.report = report;
  }

  /** Static, so that a task cannot reach it through its scope. */
  static abort(scope: TaskScope, reason: unknown): void {
    (scope.#controller ??= new AbortController()).abort(reason);
  }

  get signal(): AbortSignal {
    return (this.#controller ??= new AbortController()).signal;
  }
}

import type { CallScope } from '../../../invocables/call-scope.js';
import type { ScopeRequest } from '../wire/protocol.js';

/** The `CallScope` of a task on a thread. */
export class TaskScope implements CallScope {
  readonly id: string;
  readonly attempt: number;
  readonly headers: CallScope['headers'];
  readonly report: CallScope['report'];
  #controller: AbortController | undefined;

  constructor({ id, attempt, headers }: ScopeRequest, report: CallScope['report']) {
    this.id = id;
    this.attempt = attempt;
    this.headers = Object.freeze(headers);
    this.report = report;
  }

  /** This is static, so that a task cannot abort its own scope. */
  static abort(scope: TaskScope, reason: unknown): void {
    (scope.#controller ??= new AbortController()).abort(reason);
  }

  get signal(): AbortSignal {
    return (this.#controller ??= new AbortController()).signal;
  }
}

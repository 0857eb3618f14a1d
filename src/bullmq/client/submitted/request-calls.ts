import { checkFunction } from '../../../check-options.js';
import {
  readMain,
  startInternal,
  type AttemptHandle,
  type CheckedOptions,
  type Operation,
} from '../../../context/index.js';
import { isInvocableError } from '../../../errors.js';
import type { AnyFunction } from '../../../invocables/invocable.js';
import type { Job } from '../../../job/dispatcher.js';
import { checkId, readJobOptions, type SubmitOptions } from '../../options/job-options.js';
import { submittedJobId } from '../../protocol/job-id.js';
import { AttachRequest } from './attach-request.js';
import type { PendingRequests } from './pending-requests.js';
import {
  statusRequest,
  submitRequest,
  withdrawRequest,
  type Due,
  type JobRequest,
} from './requests.js';

const DAY = 86_400_000;

const REQUESTS = { status: statusRequest, withdraw: withdrawRequest };

type Started = Operation<unknown, unknown>;

/**
 * Starts the calls of `submit`, `attach`, `status` and `withdraw`, whose Main is a request to
 * Redis.
 */
export class RequestCalls {
  readonly #pendingRequests: PendingRequests;
  readonly #maxBytes: number;

  constructor(pendingRequests: PendingRequests, maxBytes: number) {
    this.#pendingRequests = pendingRequests;
    this.#maxBytes = maxBytes;
  }

  submit(main: object, options: SubmitOptions): Started {
    const { fn, args } = readMain(main);
    const { id: given, runAfter, retention, ...callOptions } = readJobOptions('submit', options);
    const settings = {
      due: dueOf(runAfter),
      retention: retention ?? DAY,
      dropsValue: main.constructor.name.startsWith('InvocableAction'),
    };
    return this.#start('submit', fn, args, callOptions as CheckedOptions, (job) => {
      const id = given ?? job.id;
      return submitRequest(job, submittedJobId(id), { ...settings, id }, this.#maxBytes);
    });
  }

  attach(task: unknown, id: string, options: CheckedOptions): Started {
    checkFunction(task, 'task');
    checkId(id, 'id');
    const requestOf = (attempt: AttemptHandle): JobRequest =>
      new AttachRequest(attempt, submittedJobId(id), id, this.#maxBytes);
    const callOptions = readJobOptions('attach', options);
    return this.#start('attach', task as AnyFunction, [id], callOptions, requestOf);
  }

  request(kind: keyof typeof REQUESTS, id: string, options: CheckedOptions): Started {
    checkId(id, 'id');
    const callOptions = readJobOptions(kind, options);
    const requestOf = (job: Job): JobRequest => REQUESTS[kind](job, submittedJobId(id));
    return this.#start(kind, () => {}, [id], callOptions, requestOf);
  }

  #start(
    kind: JobRequest['kind'],
    fn: AnyFunction,
    args: readonly unknown[],
    options: CheckedOptions,
    requestOf: (attempt: AttemptHandle) => JobRequest,
  ): Started {
    const dispatch = (attempt: AttemptHandle): void =>
      this.#pendingRequests.add(requestOf(attempt));
    const named = { ...options, name: options.name ?? `${kind} ${fn.name}`.trim() };
    return startInternal(fn, args, named, {
      dispatcher: { name: 'queue', dispatch },
      // An attach may wait for hours and does no work, so it must not hold a slot.
      skipLimit: kind === 'attach',
      mayRetry: isOutage,
    });
  }
}

function dueOf(runAfter: SubmitOptions['runAfter']): Due | undefined {
  if (!runAfter) return;
  if (typeof runAfter === 'number') return { moment: performance.now() + runAfter };
  return { date: runAfter.getTime() };
}

function isOutage(error: unknown): boolean {
  return isInvocableError(error, 'remote-unavailable') || isInvocableError(error, 'timeout');
}

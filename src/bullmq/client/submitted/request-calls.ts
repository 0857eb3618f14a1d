import { checkFunction } from '../../../check-options.js';
import { AsyncContext } from '../../../context/async-context.js';
import type { Operation } from '../../../context/call/operation.js';
import { policyOf, type RetryOptions } from '../../../context/run/retry.js';
import type { Settings } from '../../../context/settings.js';
import type { CheckedOptions } from '../../../context/start-options.js';
import { begin, readMain } from '../../../context/start.js';
import { isInvocableError } from '../../../errors.js';
import type { AnyFunction } from '../../../invocables/invocable.js';
import type { Job } from '../../../job/dispatcher.js';
import { checkId, readJobOptions, type SubmitOptions } from '../../options/job-options.js';
import { submittedJobId } from '../../protocol/fingerprint.js';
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

/** Starts the calls of `submit`, `attach`, `status` and `withdraw`, whose Main is an errand. */
export class RequestCalls {
  readonly #pendingRequests: PendingRequests;
  readonly #maxBytes: number;

  constructor(pendingRequests: PendingRequests, maxBytes: number) {
    this.#pendingRequests = pendingRequests;
    this.#maxBytes = maxBytes;
  }

  submit(main: object, options: SubmitOptions): Started {
    const { fn, args } = readMain(main);
    const { id: given, runAfter, retention, ...controls } = readJobOptions('submit', options);
    const settings = {
      due: dueOf(runAfter),
      retention: retention ?? DAY,
      dropsValue: main.constructor.name.startsWith('InvocableAction'),
    };
    return this.#begin('submit', fn, args, controls as CheckedOptions, (job) => {
      const id = given ?? job.id;
      return submitRequest(job, submittedJobId(id), { ...settings, id }, this.#maxBytes);
    });
  }

  attach(task: unknown, id: string, options: CheckedOptions): Started {
    checkFunction(task, 'task');
    checkId(id, 'id');
    const requestOf = (job: Job): JobRequest =>
      new AttachRequest(job, submittedJobId(id), id, this.#maxBytes);
    const controls = readJobOptions('attach', options);
    return this.#begin('attach', task as AnyFunction, [id], controls, requestOf);
  }

  request(kind: keyof typeof REQUESTS, id: string, options: CheckedOptions): Started {
    checkId(id, 'id');
    const controls = readJobOptions(kind, options);
    const requestOf = (job: Job): JobRequest => REQUESTS[kind](job, submittedJobId(id));
    return this.#begin(kind, () => {}, [id], controls, requestOf);
  }

  #begin(
    kind: JobRequest['kind'],
    fn: AnyFunction,
    args: readonly unknown[],
    controls: CheckedOptions,
    requestOf: (job: Job) => JobRequest,
  ): Started {
    const context = AsyncContext.settingsOf(controls.context ?? AsyncContext.default);
    const settings: Settings = {
      ...context,
      dispatcher: { name: 'queue', dispatch: (job) => this.#pendingRequests.add(requestOf(job)) },
      // A wait may last for hours, and is no work.
      limit: kind === 'attach' ? undefined : context.limit,
    };
    const name = controls.name ?? `${kind} ${fn.name}`.trim();
    const retry = onlyForOutages(controls.retry ?? context.retry);
    return begin(fn, args, { ...controls, name, retry }, false, settings);
  }
}

function dueOf(runAfter: SubmitOptions['runAfter']): Due | undefined {
  if (!runAfter) return;
  if (typeof runAfter === 'number') return { moment: performance.now() + runAfter };
  return { date: runAfter.getTime() };
}

function onlyForOutages(retry: number | RetryOptions): number | RetryOptions {
  if (!retry) return 0;
  const { retries, delay, when } = policyOf(retry);
  const isOutage = (error: unknown): boolean =>
    isInvocableError(error, 'remote-unavailable') || isInvocableError(error, 'timeout');
  return { retries, delay, when: (error, n) => isOutage(error) && (!when || when(error, n)) };
}

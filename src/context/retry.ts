import {
  checkCount,
  checkDuration,
  checkFunction,
  checkOptions,
  isObject,
  type Check,
} from '../check-options.js';
import { isInvocableError, type ErrorCode } from '../errors.js';
import type { Outcome } from '../outcome.js';
import { startTimer } from '../primitives/timer.js';
import type { Call } from './call.js';
import { keepHandlerError } from './handlers.js';
import { notify } from './hooks.js';

/**
 * How a call is tried again. If `delay` or `when` throws, the call ends with Main's error, and
 * theirs goes to `handlerErrors`.
 *
 * @example
 * ```ts
 * const retry: RetryOptions = { retries: 3, delay: 500, when: (e) => e instanceof TypeError };
 * ```
 */
export interface RetryOptions<E = unknown> {
  /** How many attempts may follow the first. */
  retries: number;
  /**
   * Milliseconds to wait after the failed `attempt`. By default 100, doubled each time up to
   * 10,000, less a random part of up to half.
   */
  delay?: number | ((attempt: number, error: E) => number) | undefined;
  /** Whether this failure is worth another attempt. By default every one is. */
  when?: ((error: E, attempt: number) => boolean) | undefined;
}

const checkRetries = checkCount(0);

const RETRY_CHECKS: Record<keyof RetryOptions, Check> = {
  retries: checkRetries,
  delay: (delay) => typeof delay === 'function' || checkDuration(delay, 'retry.delay'),
  when: checkFunction,
};

export const checkRetry: Check = (retry, name) => {
  if (!isObject(retry)) return checkRetries(retry, name);
  checkRetries(retry.retries, 'retry.retries');
  checkOptions(retry, RETRY_CHECKS, name);
};

/** Another attempt would end the same way. */
const NEVER_RETRIED: readonly ErrorCode[] = [
  'cancelled',
  'invalid-input',
  'invalid-output',
  'closed',
  'not-cloneable',
  'not-self-contained',
  'unknown-task',
  'too-large',
];

function backoff(attempt: number): number {
  return Math.round(Math.min(10_000, 50 * 2 ** attempt) * (1 - Math.random() / 2));
}

export function beginAttempt(call: Call): void {
  call.attempt++;
  call.view?.update();
  if (call.callers) for (const caller of call.callers) caller.view?.update();
}

/** Runs `task` for each of the callers, in that caller's store. */
function tell(callers: readonly Call[], task: (caller: Call) => void): void {
  for (const caller of callers) {
    if (caller.inOwnStore) caller.inOwnStore(() => task(caller));
    else task(caller);
  }
}

/** Runs `attempt` until it succeeds, the retries end, or the call does. */
export async function withRetry(call: Call, attempt: () => Promise<Outcome>): Promise<Outcome> {
  const retry = call.controls.retry ?? call.settings.retry;
  const policy = typeof retry === 'number' ? { retries: retry } : retry;
  for (;;) {
    beginAttempt(call);
    const outcome = await attempt();
    if (outcome.isOk() || call.result) return outcome;

    const ms = await delayAfter(call, policy, (call.lastError = outcome.error));
    if (ms === undefined) return outcome;
    tell([...call.audience], (caller) => {
      if (caller.result) return;
      caller.view?.update();
      notify(caller, 'onRetry', outcome.error, ms);
    });
    await pause(call, ms);
    if (call.result) return outcome;
  }
}

/** How long to wait before the next attempt, or nothing if there is to be none. */
async function delayAfter(
  call: Call,
  { retries, delay = backoff, when }: RetryOptions,
  error: unknown,
): Promise<number | undefined> {
  const { attempt } = call;
  if (attempt > retries || call.movedBy) return;
  if (NEVER_RETRIED.some((code) => isInvocableError(error, code))) return;
  // They may all have left by the time that `when` or `delay` throws.
  const callers = [...call.audience];
  try {
    // Awaited, so that an async function given here cannot leave a rejection unhandled.
    if (when && !(await Promise.resolve(when(error, attempt)))) return;
    const wanted = typeof delay === 'function' ? delay(attempt, error) : delay;
    // A Retry-After date that has passed gives a negative delay.
    const ms = Math.max(0, await Promise.resolve(wanted));
    checkDuration(ms, 'retry.delay');
    return ms;
  } catch (thrown) {
    tell(callers, (caller) => keepHandlerError(caller, 'retry', thrown));
  }
}

/** Even 0 ms goes through a timer: retries in microtasks alone would starve every time limit. */
function pause(call: Call, ms: number): Promise<void> {
  return new Promise((resolve) => {
    const stopTimer = startTimer(ms, () => {
      link?.remove();
      resolve();
    });
    const link = call.onOutcome(() => {
      stopTimer();
      resolve();
    });
  });
}

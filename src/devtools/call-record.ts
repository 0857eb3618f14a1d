import { isCancelled } from '../errors.js';
import type { CallInfo, OperationStatus } from '../job/call-info.js';
import { readField } from '../primitives/read-field.js';

export type Phase =
  'waiting' | 'main' | 'attempt-failed' | 'on-success' | 'on-error' | 'on-finally';

/** A call may be retried without end, so only its latest phases are kept. */
const MAX_PHASES = 100;

/** What the time line knows of one call. Once that has finished, it holds only text and numbers. */
export class CallRecord {
  readonly id: string;
  readonly parentId: string | undefined;
  readonly name: string;
  readonly dispatcher: string;
  readonly start: number;
  /** Each phase lasts until the next one begins. */
  readonly phases: { phase: Phase; readonly from: number }[] = [];
  attempt = 0;
  status: OperationStatus = 'pending';
  /** Why it failed or was cancelled, in one word, if the error says. */
  code: string | undefined;
  durationMs: number | undefined;
  end: number | undefined;
  #call: CallInfo | undefined;
  #nextAttemptAt = Infinity;

  constructor(call: CallInfo, now: number) {
    this.id = call.id;
    this.parentId = call.parentId;
    this.name = call.name;
    this.dispatcher = call.dispatcher;
    this.start = now;
    this.#call = call;
    this.#enter('waiting', now);
  }

  /** Reads from the call whether an attempt has begun, or its outcome is known. */
  refresh(now: number): void {
    const call = this.#call;
    if (!call || this.durationMs !== undefined) return;
    const { attempt, status } = call;
    const hasOutcome = status !== 'pending' && status !== 'running';
    const until = hasOutcome ? Math.min(this.start + call.durationMs, now) : now;
    if (attempt > this.attempt) {
      const began = this.attempt ? this.#nextAttemptAt : this.start + call.queuedMs;
      this.#enter('main', Math.min(began, until));
    }
    this.attempt = attempt;
    this.status = status;
    if (!hasOutcome) return;
    if (status === 'failed') this.#markFailed();
    this.#enter(status === 'succeeded' ? 'on-success' : 'on-error', until);
    this.durationMs = call.durationMs;
  }

  retry(now: number, delayMs: number): void {
    this.refresh(now);
    this.#markFailed();
    this.#enter('waiting', now);
    this.#nextAttemptAt = now + delayMs;
  }

  finish(now: number, error: unknown): void {
    this.refresh(now);
    this.end = now;
    this.#enter('on-finally', now);
    this.#call = undefined;
    const isSuperseded = isCancelled(error) && error.reason === 'superseded';
    const code = isSuperseded ? error.reason : readField(error, 'code');
    if (typeof code === 'string') this.code = code;
  }

  #markFailed(): void {
    const last = this.phases.at(-1)!;
    if (last.phase === 'main') last.phase = 'attempt-failed';
  }

  #enter(phase: Phase, from: number): void {
    this.phases.push({ phase, from });
    if (this.phases.length > MAX_PHASES) this.phases.shift();
  }
}

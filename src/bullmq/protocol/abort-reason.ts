import {
  CancelledError,
  isCancelled,
  isInvocableError,
  TimeoutError,
  type CancelReason,
} from '../../errors.js';

const REASONS: readonly CancelReason[] = ['cancel', 'signal', 'superseded', 'closed'];

/** Why a caller gave an attempt up, in the one word that goes through Redis. */
export function encodeAbortReason(reason: Error): string {
  if (isInvocableError(reason, 'timeout')) return 'timeout';
  return isCancelled(reason) ? reason.reason : 'cancel';
}

/** What the signal of a served task aborts with, given a word from `encodeAbortReason`. */
export function decodeAbortReason(encoded: string): Error {
  return encoded === 'timeout'
    ? new TimeoutError("The call ran past its caller's time limit. Raise that, or do less.")
    : new CancelledError(REASONS.find((reason) => reason === encoded));
}

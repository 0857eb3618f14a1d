import {
  isCancelled,
  isInvocableError,
  type CancelledError,
  type CancelReason,
  type ErrorCode,
  type TimeoutError,
  type ValidationIssue,
} from 'invocables';
import { describe, expectTypeOf, it } from 'vitest';

declare const anything: unknown;
declare const error: 'gone' | Error;

describe('the error guards', () => {
  it('narrow to what goes with the code', () => {
    if (isInvocableError(anything)) expectTypeOf(anything.code).toEqualTypeOf<ErrorCode>();
    if (isInvocableError(error, 'timeout')) expectTypeOf(error).toExtend<TimeoutError>();
    if (isInvocableError(error, 'closed')) expectTypeOf(error.code).toEqualTypeOf<'closed'>();
    if (isInvocableError(error, 'cancelled')) expectTypeOf(error).toExtend<CancelledError>();
    if (isInvocableError(error, 'invalid-input')) {
      expectTypeOf(error.code).toEqualTypeOf<'invalid-input'>();
      expectTypeOf(error.issues).toEqualTypeOf<readonly ValidationIssue[]>();
    }
    if (isCancelled(error)) expectTypeOf(error.reason).toEqualTypeOf<CancelReason>();
  });

  it('let a switch on the code narrow further', () => {
    if (!isInvocableError(error)) return;
    switch (error.code) {
      case 'cancelled':
        return expectTypeOf(error.reason).toEqualTypeOf<CancelReason>();
      case 'invalid-output':
        return expectTypeOf(error.issues).toEqualTypeOf<readonly ValidationIssue[]>();
      case 'remote-unavailable':
        return expectTypeOf(error.mayHaveRun).toBeBoolean();
    }
  });

  it('leave the rest of the union alone', () => {
    if (isCancelled(error) || isInvocableError(error, 'timeout')) return;
    expectTypeOf(error).toEqualTypeOf<'gone' | Error>();
  });

  it('refuse an unknown code', () => {
    // @ts-expect-error it is spelt 'timeout'
    isInvocableError(error, 'timed-out');
  });
});

/**
 * What a hook knows of its newest call, which succeeds with `T`, fails with `E` and reports `P`.
 * Checking `status` narrows `value` and `error`. Each change gives a new object.
 *
 * @example
 * ```ts
 * const label = (total: CallState<number>) =>
 *   total.status === 'succeeded' ? total.value.toFixed(2) : '…';
 * ```
 */
export type CallState<T, E = Error, P = unknown> = {
  /** What that call's Main last passed to `scope.report`. */
  readonly progress: P | undefined;
  /** The value of the newest call that has succeeded. It stays while the next one runs or fails. */
  readonly lastValue: T | undefined;
  /** How many of this hook's calls have no outcome yet. */
  readonly pending: number;
} & (
  | {
      /** There is no call to show, or it has no outcome yet. */
      readonly status: 'idle' | 'running';
      /** There is no value. */
      readonly value: undefined;
      /** There is no error. */
      readonly error: undefined;
    }
  | {
      /** The call has succeeded. */
      readonly status: 'succeeded';
      /** The call's value. */
      readonly value: T;
      /** There is no error. */
      readonly error: undefined;
    }
  | {
      /** The call has failed. */
      readonly status: 'failed';
      /** There is no value. */
      readonly value: undefined;
      /** The call's error, which is never a cancellation. */
      readonly error: E;
    }
);

export type AnyState = CallState<unknown, unknown>;

export function stateOf(
  status: AnyState['status'],
  pending: number,
  lastValue?: unknown,
  progress?: unknown,
  value?: unknown,
  error?: unknown,
): AnyState {
  return { status, value, error, progress, lastValue, pending } as AnyState;
}

/**
 * What a store or a hook knows of its newest call. Checking `status` narrows `value` and `error`.
 * Each change gives a new object.
 *
 * @typeParam T The call's value.
 * @typeParam E The call's error.
 * @typeParam P What Main reports as progress.
 * @typeParam Args The parameters of the function or method.
 * @example
 * ```ts
 * const label = (total: CallState<number>) =>
 *   total.status === 'succeeded' ? total.value.toFixed(2) : (total.error?.message ?? '…');
 * ```
 */
export type CallState<T, E = Error, P = unknown, Args = readonly unknown[]> = {
  /** That call's arguments. There are none while the status is `'idle'`. */
  readonly args?: Readonly<Args> | undefined;
  /** What that call's Main last passed to `scope.report`. A retry clears it. */
  readonly progress: P | undefined;
  /** The value of the newest call that has succeeded. It stays while the next one runs or fails. */
  readonly lastValue: T | undefined;
  /** How many of this store's or hook's calls have no outcome yet. */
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

export const IDLE: AnyState = {
  status: 'idle',
  args: undefined,
  value: undefined,
  error: undefined,
  progress: undefined,
  lastValue: undefined,
  pending: 0,
};

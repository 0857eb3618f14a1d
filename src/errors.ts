/**
 * The stable `code` of each error that the library makes. Later releases may add codes.
 *
 * @example
 * ```ts
 * const worthAnotherTry: ErrorCode[] = ['timeout', 'queue-full'];
 * ```
 */
export type ErrorCode =
  | 'cancelled'
  | 'timeout'
  | 'invalid-input'
  | 'invalid-output'
  | 'thrown-value'
  | 'dependency-failed'
  | 'queue-full'
  | 'closed'
  | 'worker-crashed'
  | 'worker-start'
  | 'not-cloneable'
  | 'not-self-contained'
  | 'unknown-task'
  | 'remote-unavailable'
  | 'too-large'
  | 'unknown-job'
  | 'job-conflict';

// A registered symbol is the same in every copy of the package, which a class is not.
const BRAND = Symbol.for('invocables.error');

/**
 * The base of every error that the library makes. Tell them apart with {@link isInvocableError}.
 *
 * @example
 * ```ts
 * const full = new InvocableError('queue-full', 'Too many uploads are waiting.');
 * ```
 */
export class InvocableError<Code extends ErrorCode = ErrorCode> extends Error {
  /** The name of the class, also after minification. */
  override name = 'InvocableError';
  /** What went wrong. Unlike the message, it never changes between releases. */
  readonly code: Code;

  /**
   * Makes an error with the given code.
   *
   * @param code What went wrong, for programs to test.
   * @param message What happened, for people to read.
   * @param options The `cause`, as for any `Error`.
   */
  constructor(code: Code, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.code = code;
  }

  /** @internal */
  get [BRAND](): true {
    return true;
  }
}

/** Who cancelled a call: `cancel()`, its `signal`, a newer call with its `key`, or `close()`. */
export type CancelReason = 'cancel' | 'signal' | 'superseded' | 'closed';

const CANCELLED_BY: Record<CancelReason, string> = {
  cancel: 'cancel()',
  signal: 'its signal or its parent',
  superseded: 'a newer call with the same key',
  closed: 'close()',
};

/**
 * A call was cancelled. `cause` is what was passed to `cancel`, or the signal's reason.
 *
 * @example
 * ```ts
 * const superseded = (error: unknown) => isCancelled(error) && error.reason === 'superseded';
 * ```
 */
export class CancelledError extends InvocableError<'cancelled'> {
  /** The name of the class, also after minification. */
  override name = 'CancelledError';
  /** Who cancelled the call. */
  readonly reason: CancelReason;
  /** The error of the last attempt that failed before this, if one did. */
  readonly lastError: unknown;

  /**
   * Makes the error for a cancellation.
   *
   * @param reason Who cancelled the call.
   * @param options The `cause`, and the `lastError` of an earlier attempt.
   */
  constructor(
    reason: CancelReason = 'cancel',
    options?: {
      cause?: unknown;
      lastError?: unknown;
      /** @internal Who did it, in the message's words. */
      by?: string | undefined;
    },
  ) {
    super(
      'cancelled',
      `The call was cancelled by ${options?.by ?? CANCELLED_BY[reason]}. Check isCancelled(error) to ignore this.`,
      options,
    );
    this.reason = reason;
    this.lastError = options?.lastError;
  }
}

/**
 * A call ran past its `timeout` or `totalTimeout`, or its signal came from `AbortSignal.timeout`.
 *
 * @example
 * ```ts
 * const why = (error: unknown) => (error instanceof TimeoutError ? error.lastError : error);
 * ```
 */
export class TimeoutError extends InvocableError<'timeout'> {
  /** The name of the class, also after minification. */
  override name = 'TimeoutError';
  /** The error of the last attempt that failed before this, if one did. */
  readonly lastError: unknown;

  /**
   * Makes the error for a time limit.
   *
   * @param message What happened, for people to read.
   * @param options The `cause`, and the `lastError` of an earlier attempt.
   */
  constructor(message: string, options?: { cause?: unknown; lastError?: unknown }) {
    super('timeout', message, options);
    this.lastError = options?.lastError;
  }
}

/** One thing that a schema found wrong. */
export interface ValidationIssue {
  /** The schema's own words. */
  readonly message: string;
  /** Where in the value; empty for the value itself. */
  readonly path: readonly PropertyKey[];
}

const ISSUES_SHOWN = 5;
const ISSUE_LENGTH = 500;

/**
 * An argument did not match the `input` schema, or Main's value the `output` schema.
 *
 * @example
 * ```ts
 * const fields = (error: ValidationError) => error.issues.map((issue) => issue.path.join('.'));
 * ```
 */
export class ValidationError extends InvocableError<'invalid-input' | 'invalid-output'> {
  /** The name of the class, also after minification. */
  override name = 'ValidationError';
  /** Everything that the schema found wrong. */
  readonly issues: readonly ValidationIssue[];

  /**
   * Makes the error. Its message has the path and words of the first issues, and the call's name.
   *
   * @param code Whether an argument or Main's value was wrong.
   * @param issues What the schema found wrong.
   * @param call The call that the message names.
   */
  constructor(
    code: 'invalid-input' | 'invalid-output',
    issues: readonly ValidationIssue[],
    call?: {
      /** The name of the call that was refused. */
      readonly name: string;
    },
  ) {
    const found = issues
      .slice(0, ISSUES_SHOWN)
      .map(({ path, message }) =>
        `${path.map(String).join('.') || '(root)'}: ${message}`.slice(0, ISSUE_LENGTH),
      );
    if (issues.length > ISSUES_SHOWN) found.push(`and ${issues.length - ISSUES_SHOWN} more`);
    const where = call ? ` (in ${JSON.stringify(call.name)})` : '';
    super(code, `Invalid ${code.slice('invalid-'.length)}. ${found.join('; ')}${where}`);
    this.issues = issues;
  }
}

/**
 * Main threw something that is no `Error`. That value is the `cause`, untouched.
 *
 * @example
 * ```ts
 * const thrown = (error: Error) => (error instanceof ThrownValueError ? error.cause : error);
 * ```
 */
export class ThrownValueError extends InvocableError<'thrown-value'> {
  /** The name of the class, also after minification. */
  override name = 'ThrownValueError';

  /**
   * Wraps a thrown value.
   *
   * @param cause What was thrown.
   */
  constructor(cause: unknown) {
    super(
      'thrown-value',
      `A value that is no Error was thrown (${typeOf(cause)}). Read it from this error's cause.`,
      { cause },
    );
  }
}

/** The error that goes with a code, as {@link isInvocableError} narrows it. */
export type ErrorWithCode<Code extends ErrorCode> = {
  [C in Code]: InvocableError<C> & Details<C>;
}[Code];

/** What an error with this code has, beside what all have. */
type Details<Code> = Code extends 'cancelled'
  ? CancelledError
  : Code extends 'timeout'
    ? TimeoutError
    : Code extends 'invalid-input' | 'invalid-output'
      ? ValidationError
      : Code extends 'worker-crashed'
        ? {
            /** The thread's exit code, where there is one. */
            readonly exitCode?: number;
          }
        : Code extends 'remote-unavailable'
          ? {
              /** Whether the job may have reached a server all the same. */
              readonly mayHaveRun: boolean;
            }
          : unknown;

/**
 * Tells whether the library made this error, and if `code` is given, whether it has that code.
 * Unlike `instanceof`, it works across two copies of the package.
 *
 * @param error Any value, such as what OnError got.
 * @param code The code that the error must have. Without it, any code will do.
 * @returns Whether it is such an error. If so, its type is narrowed to the fields that go with its
 *   code, such as `issues` or `mayHaveRun`.
 * @example
 * ```ts
 * const issues = (e: unknown) => (isInvocableError(e, 'invalid-input') ? e.issues : []);
 * ```
 */
export function isInvocableError<Code extends ErrorCode = ErrorCode>(
  error: unknown,
  code?: Code,
): error is ErrorWithCode<Code> {
  try {
    const known = error as InvocableError | undefined;
    return known?.[BRAND] === true && (!code || known.code === code);
  } catch {
    // Any value can be an Err, even a proxy that throws when it is read.
    return false;
  }
}

/**
 * Tells whether an error is a {@link CancelledError}, of any copy of the package.
 *
 * @param error Any value, such as what OnError got.
 * @returns Whether it is a cancellation. If so, its `reason` says who cancelled the call.
 * @example
 * ```ts
 * const onError = (error: Error) => isCancelled(error) || console.warn(error);
 * ```
 */
export function isCancelled(error: unknown): error is CancelledError {
  return isInvocableError(error, 'cancelled');
}

/** Begins a message that names a call, since its error may be caught far away. */
export function theCall({ name }: { readonly name: string }): string {
  return `The call ${JSON.stringify(name)}`;
}

/** The error of a call that ran past the time limit in `option`. */
export function timeoutError(
  call: { readonly name: string },
  option: string,
  ms: number,
  lastError: unknown,
): TimeoutError {
  return new TimeoutError(
    `${theCall(call)} took longer than its ${option} of ${ms} ms. Raise that, or find what holds it up.`,
    { lastError },
  );
}

/** The error of a call that found `maxQueue` calls waiting already. */
export function queueFullError(call: { readonly name: string }, maxQueue: number): InvocableError {
  return new InvocableError(
    'queue-full',
    `${theCall(call)} found the queue at its maxQueue of ${maxQueue}. Try later, or raise the limits.`,
  );
}

/** Names a value's type for a message, and never shows the value, which may be a secret. */
export function typeOf(value: unknown): string {
  return value === null ? 'null' : typeof value;
}

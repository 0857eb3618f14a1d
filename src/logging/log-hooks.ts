import { checkFunction, checkOneOf, checkOptions, mustBe, type Check } from '../check-options.js';
import type { Hooks } from '../context/index.js';
import type { CallInfo } from '../job/call-info.js';
import { awaitingFrames } from '../job/call-site.js';
import { withCallSpan } from '../job/call-span.js';
import { logError } from '../primitives/log-error.js';
import { MAX_FRAMES_TEXT, summarizeError, type ErrorSummary } from './error-summary.js';
import { toLoggable } from './loggable.js';
import { redact } from './redact.js';
import { safeText } from './secrets.js';

/**
 * The method of a {@link Logger} that a line goes to.
 *
 * @inline
 */
export type LogLevel = 'debug' | 'info' | 'warn' | 'error';

/**
 * Where {@link logHooks} writes: the console, winston, or a logger that is called as pino is.
 *
 * @example
 * ```ts
 * const write = (fields: object, message: string) => console.log(message, fields);
 * const logger: Logger = { debug: write, info: write, warn: write, error: write };
 * ```
 * @interface
 * @property debug - Writes a line of the level `debug`.
 * @property info - Writes a line of the level `info`.
 * @property warn - Writes a line of the level `warn`.
 * @property error - Writes a line of the level `error`.
 */
export type Logger = Record<LogLevel, (fields: object, message: string) => unknown>;

/**
 * What {@link logHooks} adds to its lines. Each function gets the data and returns what to log.
 *
 * @example
 * ```ts
 * const options: LogOptions = { args: ([id]) => [id], levels: { succeeded: 'debug' } };
 * ```
 */
export interface LogOptions {
  /** Logs Main's arguments. Off by default. */
  args?: boolean | ((args: readonly unknown[], call: CallInfo) => unknown) | undefined;
  /** Logs the value of a call that succeeded. By default only if `args` is `true`. */
  value?: boolean | ((value: unknown, call: CallInfo) => unknown) | undefined;
  /** Logs the call's `meta`. Off by default. */
  meta?: boolean | ((meta: CallInfo['meta'], call: CallInfo) => unknown) | undefined;
  /** Returns what to log of an error. By default that is the summary that it gets. */
  error?: ((summary: ErrorSummary, call: CallInfo) => unknown) | undefined;
  /**
   * The level of each kind of line. By default `info` for `succeeded` and `cancelled`, `warn` for
   * `retry`, and `error` for `failed` and `handlerError`. That of `failed` may be a function.
   */
  levels?:
    | (Partial<Record<'succeeded' | 'cancelled' | 'retry' | 'handlerError', LogLevel>> & {
        /** A level, or a function that gets the call's error and chooses one. */
        failed?: LogLevel | ((error: unknown, call: CallInfo) => LogLevel);
      })
    | undefined;
}

type LogEvent = keyof NonNullable<LogOptions['levels']>;

const LEVELS: readonly LogLevel[] = ['debug', 'info', 'warn', 'error'];

const DEFAULT_LEVELS: Record<LogEvent, LogLevel> = {
  succeeded: 'info',
  cancelled: 'info',
  failed: 'error',
  retry: 'warn',
  handlerError: 'error',
};

const checkLevel = checkOneOf(LEVELS);

const checkShown: Check = (shown, name) =>
  mustBe(['boolean', 'function'].includes(typeof shown), name, 'a boolean or a function', shown);

const LOG_CHECKS: Record<keyof LogOptions, Check> = {
  args: checkShown,
  value: checkShown,
  meta: checkShown,
  error: checkFunction,
  levels(levels, name) {
    const checks = Object.keys(DEFAULT_LEVELS).map((event) => [event, checkLevel] as const);
    const failed: Check = (level, event) => typeof level === 'function' || checkLevel(level, event);
    checkOptions(levels, { ...Object.fromEntries(checks), failed }, name);
  },
};

/**
 * Makes hooks that write one structured line for each finished call, retry and handler error.
 * Arguments and values stay out unless you ask for them. Of an error they log only the fields that
 * say what it is. Authorization and cookie headers, and credentials in URLs, are masked.
 *
 * @param logger Where the lines go: pino, winston, or any logger that is called as pino is. The
 *   console by default.
 * @param options What else to log, and at which levels.
 * @returns The hooks, for a context's option `hooks`.
 * @example
 * ```ts
 * const context = new AsyncContext({ hooks: logHooks(console, { args: ([id]) => [id] }) });
 * ```
 */
export function logHooks(logger: Logger = console, options: LogOptions = {}): Hooks {
  checkOptions(options, LOG_CHECKS, 'logHooks');
  const { args, meta, levels } = options;
  const value = options.value ?? args === true;
  const chooseLevel = typeof levels?.failed === 'function' ? levels.failed : undefined;
  const levelOf = (event: LogEvent): LogLevel => {
    const level = levels?.[event];
    return typeof level === 'string' ? level : DEFAULT_LEVELS[event];
  };
  const used = chooseLevel ? LEVELS : (Object.keys(DEFAULT_LEVELS) as LogEvent[]).map(levelOf);
  for (const level of used) {
    checkFunction((logger as Partial<Logger> | null)?.[level], `logger.${level}`);
  }

  const describe = (error: unknown, call: CallInfo): unknown => {
    const summary = summarizeError(error);
    return options.error ? show(options.error, summary, call) : summary;
  };

  const write = (
    call: CallInfo,
    event: LogEvent,
    what: string,
    details: object,
    level = levelOf(event),
  ): unknown => {
    const name = safeText(call.name);
    const message = `${name} ${what}`;
    const fields = {
      event,
      // Not `name`, which is pino's field for the logger's own.
      call: name,
      callId: call.id,
      ...(call.parentId && { parentId: call.parentId }),
      dispatcher: call.dispatcher,
      attempt: call.attempt,
      queuedMs: round(call.queuedMs),
      durationMs: round(call.durationMs),
      ...(args && { args: show(args, call.args, call) }),
      ...(meta && { meta: show(meta, call.meta, call) }),
      ...details,
    };
    // A logger may add the ids of the active span to its line.
    return withCallSpan(call, () => send(logger, level, message, fields));
  };

  return {
    onRetry: (call, error, delayMs) =>
      write(call, 'retry', 'will be retried', { delayMs, error: describe(error, call) }),
    onHandlerError: (call, error, phase) =>
      write(call, 'handlerError', `threw in ${phase}`, { phase, error: describe(error, call) }),
    onFinally(call, result) {
      if (result.isOk()) {
        const details = value ? { value: show(value, result.value, call) } : {};
        return write(call, 'succeeded', 'succeeded', details);
      }
      const error = describe(result.error, call);
      if (call.status === 'cancelled') return write(call, 'cancelled', 'was cancelled', { error });
      const calledFrom = safeText(awaitingFrames().replace(/^\s+/gm, ''), MAX_FRAMES_TEXT);
      const details = calledFrom ? { error, calledFrom } : { error };
      const level = chooseLevel && levelOfFailure(chooseLevel, result.error, call);
      return write(call, 'failed', 'failed', details, level);
    },
    // The failure has its line. Without this hook the console would also get the whole error.
    onUnhandledError() {},
  };
}

function show<T>(
  how: true | ((data: T, call: CallInfo) => unknown),
  data: T,
  call: CallInfo,
): unknown {
  try {
    return toLoggable(redact(how === true ? () => data : how, data, call));
  } catch (thrown) {
    return { redactionFailed: summarizeError(thrown) };
  }
}

/** The level that a user's function chooses. If that goes wrong, the line must not be lost. */
function levelOfFailure(
  choose: (error: unknown, call: CallInfo) => unknown,
  error: unknown,
  call: CallInfo,
): LogLevel {
  try {
    const level = redact(choose, error, call);
    checkLevel(level, 'level');
    return level as LogLevel;
  } catch (thrown) {
    logError(call.name, 'levels.failed threw', thrown);
    return DEFAULT_LEVELS.failed;
  }
}

/** Calls the logger in the way that it expects. */
function send(logger: Logger, level: LogLevel, message: string, fields: object): unknown {
  // A console would spread an object over many lines.
  if (isConsole(logger)) {
    return logger[level](escapeControls(JSON.stringify({ level, msg: message, ...fields })));
  }
  // Given a message and fields apart, winston drops the fields if the message has a `%s`.
  if (isWinston(logger)) return logger[level]({ message: escapeControls(message), ...fields });
  return logger[level](fields, escapeControls(message));
}

function isWinston(
  logger: object,
): logger is Record<LogLevel, (entry: object) => unknown> & { transports: unknown } {
  return 'transports' in logger && 'exceptions' in logger;
}

function isConsole(logger: object): logger is Console {
  return 'groupCollapsed' in logger;
}

function round(ms: number): number {
  return Math.round(ms * 100) / 100;
}

/** Escapes whatever could end a line, steer a terminal or turn text around. JSON stays valid. */
function escapeControls(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu,
    (control) => `\\u${control.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

import type { Result } from 'neverthrow';
import {
  checkAnything,
  checkDuration,
  checkFunction,
  checkNumber,
  checkOneOf,
  checkString,
  mustBe,
  toList,
  type Check,
} from '../check-options.js';
import type { CallScope } from '../invocables/call-scope.js';
import { Invocable, type BoundInvocable } from '../invocables/invocable.js';
import type { ValueOf } from '../outcome.js';
import { checkSchema, type Schema } from '../schemas/schema.js';
import { checkContext, type AsyncContext } from './async-context.js';
import { checkSignal } from './attempt/signal-error.js';
import type { Handler } from './call/handlers.js';
import { callsOf, type Operation } from './call/operation.js';
import { checkParent } from './parent.js';
import { checkRetry, type RetryOptions } from './run/retry.js';

/**
 * The work of a call: a bound invocable, or a function, which gets the {@link CallScope}.
 *
 * @example
 * ```ts
 * const main: Main<Promise<string>> = ({ signal }) => fetch('/', { signal }).then((r) => r.text());
 * ```
 */
export type Main<R> = ((scope: CallScope) => R) | BoundInvocable<R>;

/**
 * Main in place of options. `Parameters<typeof start>`, where `R` is unknown, is the options alone.
 */
export type MainAlone<R> = unknown extends R ? never : Main<R>;

/**
 * The options that any call takes: in `start`, in `with`, in the React hooks and in `callStore`.
 *
 * @typeParam T The call's value.
 * @typeParam E The call's error.
 * @example
 * ```ts
 * const patient: CallOptions<string> = { timeout: 30_000, retry: 5 };
 * AsyncFunction.start({ main: () => fetch('/report').then((r) => r.text()), ...patient });
 * ```
 */
export interface CallOptions<T = unknown, E = Error> {
  /** Runs if Main succeeded. */
  onSuccess?: Handler<T> | null | undefined;
  /** Runs if the call failed in any way, a cancellation included. */
  onError?: Handler<E> | null | undefined;
  /** Runs last, whatever happened. */
  onFinally?: Handler<Result<T, E>> | null | undefined;
  /**
   * Gets what Main passes to `scope.report`. Annotate its parameter with the type that Main sends.
   */
  onProgress?: ProgressHandler | null | undefined;
  /** Where Main runs, and who sees the call. `AsyncContext.default` if left out. */
  context?: AsyncContext | null | undefined;
  /** The call's name for hooks. By default Main's function name. */
  name?: string | undefined;
  /** Anything that hooks and interceptors should know, as `call.meta`. */
  meta?: Readonly<Record<string, unknown>> | undefined;
  /** Cancels the call when it aborts. */
  signal?: AbortSignal | null | undefined;
  /**
   * The scope of a running Main, whose child this call is. It is cancelled when that attempt ends,
   * and may borrow that call's slot.
   */
  parent?: CallScope | null | undefined;
  /** Milliseconds from `start` before Main may run. With a `key`, this is a debounce. */
  delay?: number | undefined;
  /**
   * Bounds a debounce, and so needs `delay` and a `key`. Main is delayed at most this many
   * milliseconds from the start of the first call that this one has replaced.
   */
  maxDelay?: number | undefined;
  /**
   * Higher goes first when calls wait for a slot or a rate, and equals keep their order. By default
   * the parent's, or else 0.
   */
  priority?: number | undefined;
  /** Milliseconds for each attempt, from its dispatch. `Infinity` means no limit. */
  timeout?: number | undefined;
  /** Milliseconds for the whole call, from `start`. `Infinity` means no limit. */
  totalTimeout?: number | undefined;
  /** How many attempts may follow a failed one, and when. None by default. */
  retry?: number | RetryOptions<E> | undefined;
  /** Holds Main until these have finished, whatever their outcome. */
  after?: Operation<unknown, unknown> | readonly Operation<unknown, unknown>[] | undefined;
  /**
   * Holds Main until these have succeeded. If one fails, so does this, with `dependency-failed`.
   */
  afterSuccess?: Operation<unknown, unknown> | readonly Operation<unknown, unknown>[] | undefined;
  /** Calls of one context with the same key follow `overlap`. */
  key?: string | number | symbol | undefined;
  /**
   * What this call does to earlier ones with its key: `'latest'` (the default) cancels them,
   * `'share'` joins their Main, and `'queue'` waits for them. `'drop'` cancels this call instead.
   * `'trailing'` cancels those that have not begun, and waits for the one that has.
   */
  overlap?: 'latest' | 'share' | 'queue' | 'drop' | 'trailing' | undefined;
}

/** A handler for `scope.report`. Its parameter is `unknown` unless it is annotated. */
export type ProgressHandler =
  // A method's parameter is compared both ways, which lets an annotation narrow it.
  | { handle(value: unknown): unknown }['handle']
  | Exclude<Handler<never>, (value: never) => unknown>;

/**
 * A handler for `onDiscard`. As a method it lets options for one value stand for a wider one.
 *
 * @inline
 */
export type DiscardHandler<T> = { handle(value: T): unknown }['handle'];

/**
 * The options of `AsyncFunction.start`.
 *
 * @typeParam R What Main returns, such as a promise or a `Result`.
 * @typeParam T The call's value.
 * @typeParam E The call's error.
 * @typeParam Value Main's value, before any `output` schema.
 * @example
 * ```ts
 * const options: StartOptions<Promise<number>, number> = { main: async () => 1, retry: 1 };
 * ```
 */
export interface StartOptions<R, T, E = Error, Value = ValueOf<R>> extends CallOptions<T, E> {
  /** The work. */
  main: Main<R>;
  /**
   * Checks Main's first bound argument, or as a list, each in turn. Main gets the parsed values.
   */
  input?: Schema | readonly Schema[] | undefined;
  /** Checks Main's value. OnSuccess gets the parsed one. */
  output?: Schema<unknown, T> | undefined;
  /**
   * Gets a value that an in-process Main gave and no caller received, so that it can be released.
   */
  onDiscard?: DiscardHandler<NoInfer<Value>> | null | undefined;
}

/** The options of `start` once they have been checked, with their types erased. */
export type CheckedOptions = Readonly<Omit<StartOptions<unknown, unknown, unknown>, 'main'>>;

export const checkHandler: Check = (handler, name) => {
  if (typeof handler === 'function' || handler instanceof Invocable) return;
  mustBe(false, name, 'a function or an invocable', handler);
};

const checkOperations: Check = (operations, name) => void callsOf(toList(operations), name);

/** The checks of every option of `start`. */
export const START_CHECKS: Record<keyof StartOptions<unknown, unknown>, Check> = {
  main: checkHandler,
  onSuccess: checkHandler,
  onError: checkHandler,
  onFinally: checkHandler,
  onProgress: checkHandler,
  context: checkContext,
  name: checkString,
  meta: checkAnything,
  input: (schemas, name) => toList(schemas).forEach((schema) => checkSchema(schema, name)),
  output: checkSchema,
  onDiscard: checkFunction,
  signal: checkSignal,
  parent: checkParent,
  delay: checkDuration,
  maxDelay: checkDuration,
  priority: checkNumber('a finite number', Number.isFinite),
  timeout: checkDuration,
  totalTimeout: checkDuration,
  retry: checkRetry,
  after: checkOperations,
  afterSuccess: checkOperations,
  // `['user', id]` would never match another, and the `false` of `flag && id` would match them all.
  key(key, name) {
    const isKey = key == null || ['string', 'number', 'symbol'].includes(typeof key);
    mustBe(isKey, name, 'a string, number or symbol', key);
  },
  overlap: checkOneOf(['latest', 'share', 'queue', 'drop', 'trailing']),
};

/** Refuses a `maxDelay` that has no debounce to bound. `key` is whatever gives the call a key. */
export function checkMaxDelay(
  { delay, maxDelay }: Pick<CheckedOptions, 'delay' | 'maxDelay'>,
  key: unknown,
): void {
  if (maxDelay != null && (delay == null || key == null)) {
    throw new TypeError('maxDelay needs a delay and a key.');
  }
}

type OptionName = keyof typeof START_CHECKS;

/** The checks of the named options of `start`. */
export function pickChecks<Name extends OptionName>(...names: Name[]): Record<Name, Check> {
  return Object.fromEntries(names.map((name) => [name, START_CHECKS[name]])) as Record<Name, Check>;
}

function omitChecks(...names: string[]): Record<string, Check> {
  return Object.fromEntries(Object.entries(START_CHECKS).filter(([name]) => !names.includes(name)));
}

/** The checks of {@link CallOptions}, which are what `with` and the React hooks take. */
export const CALL_CHECKS = /* @__PURE__ */ omitChecks('main', 'input', 'output', 'onDiscard');

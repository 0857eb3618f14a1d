import { checkOptions, type Check } from '../check-options.js';
import {
  AsyncContext,
  CALL_CHECKS,
  START_CHECKS,
  startInternal,
  type CallOptions,
  type CheckedOptions,
  type InternalOptions,
  type Operation,
} from '../context/index.js';
import type { AnyFunction } from '../invocables/invocable.js';
import { setDefinition, type AnyDefinedCall, type Definition } from './definition-of.js';
import { PrivateKeys } from './private-keys.js';

/**
 * A function that starts a call: what `defineCall` returns, and each method of `wrapService`.
 * `Overloads` holds the other signatures of an overloaded method, which `with` keeps.
 *
 * @example
 * ```ts
 * declare const search: DefinedCall<[text: string], string[]>;
 * search.with({ timeout: 500, onSuccess: (names) => console.log(names) })('Al');
 * ```
 */
export interface DefinedCall<Args extends readonly unknown[], T, E = Error, Overloads = unknown> {
  /** Starts the call. */
  (...args: Args): Operation<T, E>;
  /**
   * The same function with these options in place of the definition's; `meta` is merged. A `key`
   * given here belongs to the whole context, as in `start`.
   */
  readonly with: (options: CallOptions<T, E>) => Overloads & DefinedCall<Args, T, E, Overloads>;
}

/**
 * The options that every call of a defined function or wrapped method starts with.
 *
 * @example
 * ```ts
 * const oncePerId: DefinitionOptions<[id: number]> = { key: (id) => id, overlap: 'share' };
 * ```
 */
export interface DefinitionOptions<
  Args extends readonly unknown[],
  T = unknown,
  E = Error,
> extends Omit<CallOptions<T, E>, 'key'> {
  /**
   * A key, or a function that makes one from the arguments as they were given. It is private to
   * this function or method. With `overlap: 'share'` it must be a function.
   */
  key?: CallOptions['key'] | ((...args: Args) => CallOptions['key']);
}

/** The work behind a defined function. */
export interface DefinedMain {
  /**
   * This is started as it is, because a thread or a queue knows it by its identity or its source.
   */
  readonly fn: AnyFunction;
  /** Turns what the caller passed into Main's arguments. */
  readonly bind: (args: unknown[]) => unknown[];
  readonly beforeAttempt?: InternalOptions['beforeAttempt'];
}

/**
 * What the calls of a defined function do with the key of their definition.
 *
 * - `'private'`: it is their key, and is kept apart from every other key of the context.
 * - `'unused'`: the definition has none, or `with` has replaced it by a key of the context's.
 * - `'identity'`: `with` has replaced it, but has kept the definition's `'share'`. Two calls then
 *   share a Main only if the definition's key agrees too, since only those have the same answer.
 */
type KeyUse = 'private' | 'unused' | 'identity';

type Started = Operation<unknown, unknown>;

/** Checks the options that every definition has, and those in `more`. */
export function checkDefinition(
  options: unknown,
  more: Record<string, Check>,
  owner: string,
): void {
  const key: Check = (value, name) => {
    if (typeof value !== 'function') START_CHECKS.key(value, name);
  };
  checkOptions(options, { ...CALL_CHECKS, key, onDiscard: START_CHECKS.onDiscard, ...more }, owner);
}

/** Refuses a definition whose calls would all share one Main, whatever their arguments. */
export function checkSharing({ key, overlap }: Definition, name: string): void {
  if (overlap !== 'share' || key == null || typeof key === 'function') return;
  throw new TypeError(
    `${name} has a fixed key with overlap 'share', so one caller would get ` +
      "another's answer. Make the key a function of the arguments.",
  );
}

/**
 * Lays `changes` over `base`. As in `start`, an option that is `undefined` or `null` counts as left
 * out.
 */
export function mergeOptions(base: Definition, changes: Definition = {}): Definition {
  // In Node 20, adding fields to a spread copy is several times slower.
  const merged: Record<string, unknown> = Object.assign({}, base);
  for (const [name, value] of Object.entries(changes)) if (value != null) merged[name] = value;
  if (base.meta && changes.meta) merged.meta = { ...base.meta, ...changes.meta };
  return merged;
}

/** Makes the function that starts `main` with the options in `definition`. */
export function define(
  main: DefinedMain,
  definition: Definition,
  keys = new PrivateKeys(),
): AnyDefinedCall {
  const { fn, bind, beforeAttempt } = main;
  const internal: InternalOptions = { beforeAttempt };

  const startWithOwnKey = (args: unknown[], options: Definition, keyUse: KeyUse): Started => {
    const bound = bind(args);
    let key: unknown;
    try {
      key = keyOf(definition, args, keyUse);
    } catch (thrown) {
      return startFailing(fn, bound, options, thrown);
    }
    const startWith = (symbol?: symbol): Started => {
      if (keyUse === 'private') {
        return startInternal(fn, bound, { ...options, key: symbol }, internal);
      }
      // A call for which the key function gives nothing shares with no other.
      const shareIdentity = symbol ?? Symbol();
      return startInternal(fn, bound, options as CheckedOptions, { beforeAttempt, shareIdentity });
    };
    return key == null ? startWith() : keys.use(key, startWith);
  };

  const derive = (options: Definition, keyUse: KeyUse): AnyDefinedCall => {
    if (keyUse === 'private') checkSharing(options, options.name ?? fn.name);
    const defined = (...args: unknown[]): Started =>
      keyUse === 'unused'
        ? startInternal(fn, bind(args), options as CheckedOptions, internal)
        : startWithOwnKey(args, options, keyUse);
    defined.with = (changes: Definition) => {
      checkOptions(changes, CALL_CHECKS, 'with');
      const merged = mergeOptions(options, changes);
      return derive(merged, keyUseAfter(keyUse, changes, merged));
    };
    setDefinition(defined, options);
    return defined;
  };

  return derive(definition, definition.key == null ? 'unused' : 'private');
}

/** The use of the definition's key after `with(changes)`, which has given the options `merged`. */
function keyUseAfter(before: KeyUse, changes: Definition, merged: Definition): KeyUse {
  if (changes.key == null && before !== 'identity') return before;
  const inheritsShare = merged.overlap === 'share' && changes.overlap == null;
  return inheritsShare ? 'identity' : 'unused';
}

/** The definition's key for these arguments. Throws if its key function does, or gives no key. */
function keyOf(definition: Definition, args: unknown[], keyUse: KeyUse): unknown {
  const { key: given } = definition;
  // Without a key function, nothing tells two calls apart, so they all have one identity.
  if (typeof given !== 'function') return keyUse === 'identity' ? 'any arguments' : given;
  const key = given(...args);
  START_CHECKS.key(key, 'What the key function returns');
  return key;
}

/**
 * Starts a call that fails with what its key function threw. That function sees arguments that no
 * schema has checked yet, so the real fault is often bad input. The call therefore goes through its
 * schemas and phases all the same, with a Main on this thread that only throws.
 */
function startFailing(
  main: AnyFunction,
  bound: unknown[],
  options: Definition,
  thrown: unknown,
): Started {
  const fail = (): never => {
    throw thrown;
  };
  return startInternal(fail, bound, {
    ...options,
    name: options.name ?? main.name,
    context: (options.context ?? AsyncContext.default).extend({ dispatcher: 'microtask' }),
    key: undefined,
    retry: 0,
  });
}

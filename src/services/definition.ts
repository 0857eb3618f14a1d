import { checkOptions, type Check } from '../check-options.js';
import { AsyncContext } from '../context/async-context.js';
import type { Operation } from '../context/call/operation.js';
import { START_CHECKS, type CallOptions, type CheckedOptions } from '../context/start-options.js';
import { begin } from '../context/start.js';
import type { AnyFunction } from '../invocables/invocable.js';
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

/** A definition's options once they are checked, with their types erased. */
export type Definition = Omit<CheckedOptions, 'key'> & {
  readonly key?: CheckedOptions['key'] | AnyFunction;
};

/** Turns what the caller passed into Main's arguments. */
type Bind = (args: unknown[]) => unknown[];

/**
 * What a call does with its definition's key. It is `'private'` to the function, until `with` gives
 * one of the context's, which is used `'as given'`. If `'share'` was meant for the earlier key, that
 * stays the call's `'identity'`: only calls that agree in it have the same answer.
 */
type KeyUse = 'private' | 'identity' | 'as given';

type Started = Operation<unknown, unknown>;

/** The checks of `start`'s options, less those named. */
function startChecksWithout(...names: string[]): Record<string, Check> {
  return Object.fromEntries(Object.entries(START_CHECKS).filter(([name]) => !names.includes(name)));
}

const WITH_CHECKS = /* @__PURE__ */ startChecksWithout('main', 'input', 'output', 'onDiscard');

/** Checks the options that every definition has, and those in `more`. */
export function checkDefinition(
  options: unknown,
  more: Record<string, Check>,
  owner: string,
): void {
  const key: Check = (value, name) => typeof value === 'function' || START_CHECKS.key(value, name);
  checkOptions(options, { ...WITH_CHECKS, key, onDiscard: START_CHECKS.onDiscard, ...more }, owner);
}

/** Refuses a definition whose calls would all share one Main, whatever their arguments. */
export function checkSharing({ key, overlap }: Definition, name: string): void {
  if (overlap !== 'share' || key == null || typeof key === 'function') return;
  throw new TypeError(
    `${name} has a fixed key with overlap 'share', so one caller would get ` +
      "another's answer. Make the key a function of the arguments.",
  );
}

/** As in `start`, an option that is `undefined` or `null` counts as left out. */
export function mergeOptions(base: Definition, changes: Definition = {}): Definition {
  // In Node 20, adding fields to a spread copy is several times slower.
  const merged: Record<string, unknown> = Object.assign({}, base);
  for (const [name, value] of Object.entries(changes)) if (value != null) merged[name] = value;
  if (base.meta && changes.meta) merged.meta = { ...base.meta, ...changes.meta };
  return merged;
}

/** A definition's own key, once `with` has put the context's in its place. */
interface Identity {
  readonly key: Definition['key'];
  readonly keys: PrivateKeys;
}

/**
 * Makes the function that starts `main`. That goes to `start` as it is, because a thread or a
 * queue knows a function only by its identity or its source.
 */
export function define(
  main: AnyFunction,
  bind: Bind,
  definition: Definition,
  keys = new PrivateKeys(),
): DefinedCall<unknown[], unknown, unknown> {
  const own: Identity = { key: definition.key, keys };

  const derive = (
    options: Definition,
    keyUse: KeyUse,
  ): DefinedCall<unknown[], unknown, unknown> => {
    if (keyUse === 'private') checkSharing(options, options.name ?? main.name);
    const defined = (...args: unknown[]): Started =>
      keyUse === 'as given'
        ? begin(main, bind(args), options as CheckedOptions)
        : beginWithKey(main, bind(args), options, args, own, keyUse);
    defined.with = (changes: Definition) => {
      checkOptions(changes, WITH_CHECKS, 'with');
      const merged = mergeOptions(options, changes);
      const inheritsShare = merged.overlap === 'share' && changes.overlap == null;
      if (changes.key != null) return derive(merged, inheritsShare ? 'identity' : 'as given');
      return derive(merged, keyUse === 'identity' && !inheritsShare ? 'as given' : keyUse);
    };
    // The React hooks stand in for the handlers, and must know which ones they replace.
    (defined.with as { inherited?: Definition }).inherited = options;
    return defined;
  };
  return derive(definition, own.key == null ? 'as given' : 'private');
}

function beginWithKey(
  main: AnyFunction,
  bound: unknown[],
  options: Definition,
  args: unknown[],
  { key, keys }: Identity,
  keyUse: KeyUse,
): Started {
  try {
    if (typeof key === 'function') key = key(...args) as CheckedOptions['key'];
    else if (keyUse === 'identity') key = 'any arguments';
    START_CHECKS.key(key, 'What the key function returns');
  } catch (thrown) {
    return beginFailing(main, bound, options, thrown);
  }
  const beginWith = (symbol?: symbol): Started => {
    const marked = keyUse === 'private' ? { key: symbol } : { sameAs: symbol ?? Symbol() };
    return begin(main, bound, { ...(options as CheckedOptions), ...marked });
  };
  return key == null ? beginWith() : keys.use(key, beginWith);
}

/**
 * A key function sees arguments that no schema has checked yet, so its failure is often bad input.
 * The call goes through its schemas and phases all the same, with a local Main that only throws.
 */
function beginFailing(
  main: AnyFunction,
  bound: unknown[],
  options: Definition,
  thrown: unknown,
): Started {
  const fail = (): never => {
    throw thrown;
  };
  return begin(fail, bound, {
    ...options,
    name: options.name ?? main.name,
    context: (options.context ?? AsyncContext.default).extend({ dispatcher: 'microtask' }),
    key: undefined,
    prepareAttempt: undefined,
    retry: 0,
  });
}

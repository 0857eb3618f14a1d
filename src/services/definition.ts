import { checkFunction, checkOptions, type Check } from '../check-options.js';
import {
  CALL_CHECKS,
  checkMaxDelay,
  START_CHECKS,
  type CallOptions,
  type InternalOptions,
  type Operation,
} from '../context/index.js';
import { ValueCheck } from './check.js';
import {
  setDefinition,
  type AnyDefinedCall,
  type DefinedMain,
  type Definition,
} from './definition-of.js';
import { PrivateKeys } from './private-keys.js';
import { startDefined, type OwnKey } from './start-defined.js';

/**
 * A function that starts a call: what `defineCall` returns, and each method of `wrapService`.
 *
 * @typeParam Args The parameters of the function or method.
 * @typeParam T The call's value.
 * @typeParam E The call's error.
 * @typeParam Overloads The other signatures of an overloaded method, which `with` keeps.
 * @example
 * ```ts
 * declare const search: DefinedCall<[text: string], string[]>;
 * search.with({ timeout: 500, onSuccess: (names) => console.log(names) })('Al');
 * ```
 */
export interface DefinedCall<Args extends readonly unknown[], T, E = Error, Overloads = unknown> {
  /**
   * Starts the call.
   *
   * @param args The arguments of the function or method.
   * @returns The operation, which you can await for the `Result`, or cancel. It never rejects.
   */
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
 * @typeParam Args The parameters of the function or method.
 * @typeParam T The call's value.
 * @typeParam E The call's error.
 * @example
 * ```ts
 * const oncePerId: DefinitionOptions<[id: number]> = { key: (id) => id, overlap: 'share' };
 * ```
 */
export interface DefinitionOptions<
  Args extends readonly unknown[],
  T = unknown,
  E = Error,
> extends Omit<CallOptions<T, E>, 'key' | 'signal'> {
  /** Cancels the call when it aborts. A function gets the arguments, and is asked at each start. */
  signal?: CallOptions['signal'] | ((...args: Args) => CallOptions['signal']);
  /**
   * A key, or a function that makes one from the arguments as they were given. It is private to
   * this function or method. With `overlap: 'share'` it must be a function.
   */
  key?: CallOptions['key'] | ((...args: Args) => CallOptions['key']);
}

/** The checks of the options that every definition has. */
export function definitionChecks(): Record<string, Check> {
  const orFunction =
    (check: Check): Check =>
    (value, name) => {
      if (typeof value !== 'function') check(value, name);
    };
  const { key, signal, onDiscard } = START_CHECKS;
  return {
    ...CALL_CHECKS,
    key: orFunction(key),
    signal: orFunction(signal),
    check: checkFunction,
    onDiscard,
  };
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
  methodId = '',
): AnyDefinedCall {
  const { fn, bind, beforeAttempt } = main;
  const { key, check } = definition;

  const derive = (
    options: Definition,
    keyUse: KeyUse,
    internal: InternalOptions,
  ): AnyDefinedCall => {
    if (keyUse === 'private') checkSharing(options, options.name ?? fn.name);
    checkMaxDelay(options, options.key);
    const ownKey = keyUse && { key, use: keyUse, keys, methodId };
    const defined = (...args: unknown[]): Operation<unknown, unknown> => {
      const hooks = check ? new ValueCheck(check, options.onDiscard).addTo(internal) : internal;
      return startDefined(fn, args, bind(args), options, hooks, ownKey);
    };
    defined.with = (changes: Definition, more?: InternalOptions, overrides?: Definition) => {
      checkOptions(changes, CALL_CHECKS, 'with');
      const merged = Object.assign(mergeOptions(options, changes), overrides);
      return derive(
        merged,
        keyUseAfter(keyUse, changes, merged),
        more ? { ...internal, ...more } : internal,
      );
    };
    setDefinition(defined, options, main);
    return defined;
  };

  return derive(definition, key == null ? undefined : 'private', { beforeAttempt });
}

/**
 * What calls do with their definition's key. Nothing if there is none, or `with` has replaced it.
 */
type KeyUse = OwnKey['use'] | undefined;

/** The use of the definition's key after `with(changes)`, which has given the options `merged`. */
function keyUseAfter(before: KeyUse, changes: Definition, merged: Definition): KeyUse {
  if (changes.key == null && before !== 'identity') return before;
  const inheritsShare = merged.overlap === 'share' && changes.overlap == null;
  return inheritsShare ? 'identity' : undefined;
}

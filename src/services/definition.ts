import { checkOptions, type Check } from '../check-options.js';
import { AsyncContext } from '../context/async-context.js';
import type { Operation } from '../context/operation.js';
import { START_CHECKS, type CallOptions, type Controls } from '../context/start-options.js';
import { start } from '../context/start.js';
import { Invocable, type AnyFunction } from '../invocables/invocable.js';
import { PrivateKeys } from './private-keys.js';

/**
 * A function that starts a call: what `defineCall` returns, and each method of `wrapService`.
 *
 * @example
 * ```ts
 * declare const search: DefinedCall<[text: string], string[]>;
 * search.with({ timeout: 500, onSuccess: (names) => console.log(names) })('Al');
 * ```
 */
export interface DefinedCall<Args extends readonly unknown[], T, E = Error> {
  /** Starts the call. */
  (...args: Args): Operation<T, E>;
  /**
   * The same function with these options in place of the definition's; `meta` is merged. A `key`
   * given here belongs to the whole context, as in `start`.
   */
  readonly with: (options: CallOptions<T, E>) => DefinedCall<Args, T, E>;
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
export type Definition = Omit<Controls, 'key'> & { readonly key?: Controls['key'] | AnyFunction };

/** Turns what the caller passed into Main's arguments. */
type Bind = (args: unknown[]) => unknown[];

type Started = Operation<unknown, unknown>;

/** The checks of `start`'s options, less those named. */
function startChecksWithout(...names: string[]): Record<string, Check> {
  return Object.fromEntries(Object.entries(START_CHECKS).filter(([name]) => !names.includes(name)));
}

const WITH_CHECKS = /* @__PURE__ */ startChecksWithout('main', 'input', 'output');

/** Checks the options that every definition has, and those in `more`. */
export function checkDefinition(
  options: unknown,
  more: Record<string, Check>,
  owner: string,
): void {
  const key: Check = (value, name) => typeof value === 'function' || START_CHECKS.key(value, name);
  checkOptions(options, { ...WITH_CHECKS, key, ...more }, owner);
}

/** As in `start`, an option that is `undefined` or `null` counts as left out. */
export function mergeOptions(base: Definition, changes: Definition = {}): Definition {
  const merged: Record<string, unknown> = { ...base };
  for (const [name, value] of Object.entries(changes)) if (value != null) merged[name] = value;
  if (base.meta && changes.meta) merged.meta = { ...base.meta, ...changes.meta };
  return merged;
}

/**
 * Makes the function that starts `main`. That goes to `start` as it is, because a thread or a
 * queue knows a function only by its identity or its source.
 */
export function define(
  main: AnyFunction,
  bind: Bind,
  definition: Definition,
  keys: PrivateKeys | null = definition.key == null ? null : new PrivateKeys(),
): DefinedCall<unknown[], unknown, unknown> {
  const { key, overlap, name } = definition;
  if (keys && overlap === 'share' && typeof key !== 'function') {
    throw new TypeError(
      `${name ?? main.name} has a fixed key with overlap 'share', so one caller would get ` +
        "another's answer. Make the key a function of the arguments.",
    );
  }

  // With `main` already in its place, each call's copy has the same shape, which is quick to make.
  const template = { ...definition, main: undefined as unknown };
  const defined = (...args: unknown[]): Started => {
    const options = { ...template };
    options.main = new Invocable(main, bind(args), false);
    return keys ? startWithKey(options, args, keys) : start(false, options);
  };
  defined.with = (changes: Definition) => {
    checkOptions(changes, WITH_CHECKS, 'with');
    return define(main, bind, mergeOptions(definition, changes), changes.key == null ? keys : null);
  };
  return defined;
}

function startWithKey(
  options: Definition & { main: unknown },
  args: unknown[],
  keys: PrivateKeys,
): Started {
  let { key } = options;
  try {
    if (typeof key === 'function') key = key(...args) as Controls['key'];
    START_CHECKS.key(key, 'What the key function returns');
  } catch (thrown) {
    return startFailing(options, thrown);
  }
  if (key == null) return start(false, { ...options, key });
  return keys.use(key, (privateKey) => start(false, { ...options, key: privateKey }));
}

/**
 * A key function sees arguments that no schema has checked yet, so its failure is often bad input.
 * The call goes through its schemas and phases all the same, with a local Main that only throws.
 */
function startFailing(options: Definition & { main: unknown }, thrown: unknown): Started {
  const { fn, args } = options.main as Invocable;
  const fail = (): never => {
    throw thrown;
  };
  return start(false, {
    ...options,
    main: new Invocable(fail, args, false),
    name: options.name ?? fn.name,
    context: (options.context ?? AsyncContext.default).extend({ dispatcher: 'microtask' }),
    key: undefined,
    retry: 0,
  });
}

import {
  AsyncContext,
  START_CHECKS,
  startInternal,
  type CheckedOptions,
  type InternalOptions,
  type Operation,
} from '../context/index.js';
import type { AnyFunction } from '../invocables/invocable.js';
import type { Definition } from './definition-of.js';
import type { PrivateKeys } from './private-keys.js';

/** A definition's key, and what its calls do with it. */
export interface OwnKey {
  readonly key: Definition['key'];
  /**
   * - `'private'`: it is their key, and is kept apart from every other key of the context.
   * - `'identity'`: `with` has replaced it, but has kept the definition's `'share'`. Two calls then
   *   share a Main only if the definition's key agrees too, since only those have the same answer.
   */
  readonly use: 'private' | 'identity';
  readonly keys: PrivateKeys;
  /** What tells the method from the others that have those `keys`. */
  readonly methodId: string;
}

type Started = Operation<unknown, unknown>;

/**
 * Starts one call of a definition, whose `signal` and key may be functions of the caller's `args`.
 * Main is `fn`, and gets `bound`.
 */
export function startDefined(
  fn: AnyFunction,
  args: unknown[],
  bound: unknown[],
  definition: Definition,
  internal: InternalOptions,
  ownKey: OwnKey | undefined,
): Started {
  let options = definition as CheckedOptions;
  let key: unknown;
  try {
    if (typeof definition.signal === 'function') {
      options = { ...options, signal: signalOf(definition.signal, args) };
    }
    if (ownKey) key = keyOf(ownKey, args);
  } catch (thrown) {
    return startFailing(fn, bound, options, internal, thrown);
  }
  if (!ownKey) return startInternal(fn, bound, options, internal);

  const startWith = (symbol?: symbol): Started => {
    if (ownKey.use === 'private') {
      return startInternal(fn, bound, { ...options, key: symbol }, internal);
    }
    // A call for which the key function gives nothing shares with no other.
    return startInternal(fn, bound, options, { ...internal, shareIdentity: symbol ?? Symbol() });
  };
  return key == null ? startWith() : ownKey.keys.use(ownKey.methodId, key, startWith);
}

/**
 * What a `signal` function gives for these arguments. Throws if it does, or gives anything else.
 */
function signalOf(ask: AnyFunction, args: unknown[]): AbortSignal | undefined {
  const signal = ask(...args) ?? undefined;
  if (signal !== undefined) START_CHECKS.signal(signal, 'What the signal function returns');
  return signal as AbortSignal | undefined;
}

/** The definition's key for these arguments. Throws if its key function does, or gives no key. */
function keyOf({ key: given, use }: OwnKey, args: unknown[]): unknown {
  // Without a key function, nothing tells two calls apart, so they all have one identity.
  if (typeof given !== 'function') return use === 'identity' ? 'any arguments' : given;
  const key = given(...args);
  START_CHECKS.key(key, 'What the key function returns');
  return key;
}

/**
 * Starts a call that fails with what its key or signal function threw. Those see arguments that no
 * schema has checked yet, so the real fault is often bad input. The call therefore goes through its
 * schemas and phases all the same, with a Main on this thread that only throws.
 */
function startFailing(
  main: AnyFunction,
  bound: unknown[],
  options: CheckedOptions,
  { beforeSuccess }: InternalOptions,
  thrown: unknown,
): Started {
  const fail = (): never => {
    throw thrown;
  };
  const failing: CheckedOptions = {
    ...options,
    name: options.name ?? main.name,
    context: (options.context ?? AsyncContext.default).extend({ dispatcher: 'microtask' }),
    signal: typeof options.signal === 'function' ? undefined : options.signal,
    key: undefined,
    retry: 0,
  };
  // An interceptor may still answer with a success.
  return startInternal(fail, bound, failing, { beforeSuccess });
}

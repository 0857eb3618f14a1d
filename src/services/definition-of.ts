import type { CheckedOptions, InternalOptions, Operation } from '../context/index.js';
import type { AnyFunction } from '../invocables/invocable.js';

/** A definition's options once they are checked, with their types erased. */
export type Definition = Omit<CheckedOptions, 'key' | 'signal'> & {
  readonly signal?: CheckedOptions['signal'] | AnyFunction;
  readonly check?: AnyFunction | null | undefined;
  readonly key?: CheckedOptions['key'] | AnyFunction;
};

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

/** A function from `defineCall` or `wrapService`, with its types erased. */
export interface AnyDefinedCall {
  (...args: unknown[]): Operation<unknown, unknown>;
  with: {
    /**
     * Only `changes` is in the public type. The library's own parts may add internal options, and
     * `overrides`, which are laid over the definition unchecked, and may unset a field.
     */
    (changes: Definition, internal?: InternalOptions, overrides?: Definition): AnyDefinedCall;
    [DEFINITION]?: Definition;
    [MAIN]?: DefinedMain;
  };
}

// The definition is kept on `with`, because `deep` hands out a proxy in place of the function
// itself.
const DEFINITION = /* @__PURE__ */ Symbol();
const MAIN = /* @__PURE__ */ Symbol();

export function setDefinition(fn: AnyDefinedCall, definition: Definition, main: DefinedMain): void {
  fn.with[DEFINITION] = definition;
  fn.with[MAIN] = main;
}

/** The options that a wrapped method or a defined call starts with. Any other function has none. */
export function definitionOf(fn: AnyFunction): Definition | undefined {
  return (fn as Partial<AnyDefinedCall>).with?.[DEFINITION];
}

/** What a wrapped method or a defined call runs as Main. */
export function mainOf(fn: AnyFunction): DefinedMain | undefined {
  return (fn as Partial<AnyDefinedCall>).with?.[MAIN];
}

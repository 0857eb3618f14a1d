import type { CheckedOptions, Operation } from '../context/index.js';
import type { AnyFunction } from '../invocables/invocable.js';

/** A definition's options once they are checked, with their types erased. */
export type Definition = Omit<CheckedOptions, 'key'> & {
  readonly key?: CheckedOptions['key'] | AnyFunction;
};

/** A function from `defineCall` or `wrapService`, with its types erased. */
export interface AnyDefinedCall {
  (...args: unknown[]): Operation<unknown, unknown>;
  with: { (changes: Definition): AnyDefinedCall; [DEFINITION]?: Definition };
}

// The definition is kept on `with`, because `deep` hands out a proxy in place of the function
// itself.
const DEFINITION = /* @__PURE__ */ Symbol();

export function setDefinition(fn: AnyDefinedCall, definition: Definition): void {
  fn.with[DEFINITION] = definition;
}

/** The options that a wrapped method or a defined call starts with. Any other function has none. */
export function definitionOf(fn: AnyFunction): Definition | undefined {
  return (fn as Partial<AnyDefinedCall>).with?.[DEFINITION];
}

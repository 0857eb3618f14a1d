import { mustBe } from '../check-options.js';

/**
 * A function with all of its arguments. It serves as Main or as any handler.
 *
 * @example
 * ```ts
 * const root: BoundInvocable<number> = new InvocableFunction1(Math.sqrt, 9);
 * ```
 */
export interface BoundInvocable<R> {
  /** `false`: no argument is missing. */
  readonly open: false;
  /**
   * Calls the function with its arguments.
   *
   * @returns What the function returns.
   */
  invoke(): R;
}

/**
 * A function with all of its arguments but the first. As a handler, it gets the value, the error or
 * the `Result` there.
 *
 * @example
 * ```ts
 * const squared: OpenInvocable<number, number> = new InvocableFunction2(Math.pow, 2);
 * ```
 */
export interface OpenInvocable<in First, out R> {
  /** `true`: the first argument is missing. */
  readonly open: true;
  // As a method it would be compared both ways, and pass for a handler of a wider type.
  /** Calls the function with `first`, then its other arguments. */
  readonly invoke: (first: First) => R;
}

export type AnyFunction = (...args: unknown[]) => unknown;

export class Invocable {
  declare readonly fn: AnyFunction;
  declare readonly args: readonly unknown[];
  declare readonly open: boolean;

  constructor(fn: AnyFunction, args: readonly unknown[], open: boolean) {
    this.fn = fn;
    this.args = args;
    this.open = open;
  }

  invoke(first?: unknown): unknown {
    // Read into a variable, so that the function gets no `this`.
    const { fn, args } = this;
    return this.open ? fn(first, ...args) : fn(...args);
  }
}

/** Makes the subclass for one arity. Its overloads are declared where it is exported. */
export function invocableClass<Constructor>(kind: string, arity: number): Constructor {
  const name = `Invocable${kind}${arity}`;
  // V8 constructs a class far more slowly if it calls `super`, or if its `name` was redefined. So
  // this one is named by its key, and gets its parent afterwards.
  const { [name]: named } = {
    [name]: class {
      constructor(fn: AnyFunction, ...args: unknown[]) {
        const open = args.length === arity - 1;
        if (typeof fn !== 'function') mustBe(false, `${name}'s first argument`, 'a function', fn);
        if (!open && args.length !== arity) throw wrongCount(name, arity, args.length);
        this.fn = fn;
        this.args = args;
        this.open = open;
      }
      declare readonly fn: AnyFunction;
      declare readonly args: readonly unknown[];
      declare readonly open: boolean;
    },
  };
  Object.setPrototypeOf(named!.prototype, Invocable.prototype);
  return named as Constructor;
}

function wrongCount(name: string, arity: number, count: number): TypeError {
  const counts = arity ? `${arity} (bound) or ${arity - 1} (open)` : 'no';
  return new TypeError(`${name} takes a function and ${counts} arguments, but got ${count}.`);
}

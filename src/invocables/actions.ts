import { invocableClass, type BoundInvocable, type OpenInvocable } from './invocable.js';

// Overloads cannot give a class two instance types, so each of these is a constant.
// An action's `R` is inferred only so that an `Err` it returns is typed.

/**
 * Binds a function of no parameters that is called for its effect.
 *
 * @example
 * ```ts
 * const stop = new InvocableAction0(() => console.log('done'));
 * ```
 */
export const InvocableAction0: {
  /**
   * Bound: every argument is given.
   *
   * @param fn The function to call.
   */
  new <R = void>(fn: () => R): BoundInvocable<R>;
} = /* @__PURE__ */ invocableClass('Action', 0);

/**
 * Binds a function of one parameter that is called for its effect.
 *
 * @example
 * ```ts
 * const bound = new InvocableAction1((text: string) => console.log(text), 'done');
 * const open = new InvocableAction1((text: string) => console.log(text));
 * ```
 */
export const InvocableAction1: {
  /**
   * Bound: every argument is given.
   *
   * @param fn The function to call.
   * @param a Its first argument.
   */
  new <A, R = void>(fn: (a: A) => R, a: A): BoundInvocable<R>;
  /**
   * Open: the first argument comes later.
   *
   * @param fn The function to call.
   */
  new <A, R = void>(fn: (a: A) => R): OpenInvocable<A, R>;
} = /* @__PURE__ */ invocableClass('Action', 1);

/**
 * Binds a function of two parameters that is called for its effect.
 *
 * @example
 * ```ts
 * const warn = (error: Error, who: string) => console.warn(who, error);
 * const onError = new InvocableAction2(warn, 'customers'); // open
 * ```
 */
export const InvocableAction2: {
  /**
   * Bound: every argument is given.
   *
   * @param fn The function to call.
   * @param a Its first argument.
   * @param b Its second argument.
   */
  new <A, B, R = void>(fn: (a: A, b: B) => R, a: A, b: B): BoundInvocable<R>;
  /**
   * Open: the first argument comes later.
   *
   * @param fn The function to call.
   * @param b Its second argument.
   */
  new <A, B, R = void>(fn: (a: A, b: B) => R, b: B): OpenInvocable<A, R>;
} = /* @__PURE__ */ invocableClass('Action', 2);

/**
 * Binds a function of three parameters that is called for its effect.
 *
 * @example
 * ```ts
 * const show = (total: number, label: string, unit: string) => console.log(label, total, unit);
 * const onSuccess = new InvocableAction3(show, 'Sales', 'EUR'); // open
 * ```
 */
export const InvocableAction3: {
  /**
   * Bound: every argument is given.
   *
   * @param fn The function to call.
   * @param a Its first argument.
   * @param b Its second argument.
   * @param c Its third argument.
   */
  new <A, B, C, R = void>(fn: (a: A, b: B, c: C) => R, a: A, b: B, c: C): BoundInvocable<R>;
  /**
   * Open: the first argument comes later.
   *
   * @param fn The function to call.
   * @param b Its second argument.
   * @param c Its third argument.
   */
  new <A, B, C, R = void>(fn: (a: A, b: B, c: C) => R, b: B, c: C): OpenInvocable<A, R>;
} = /* @__PURE__ */ invocableClass('Action', 3);

/**
 * Binds a function of four parameters that is called for its effect.
 *
 * @example
 * ```ts
 * const draw = (x: number, y: number, w: number, h: number) => console.log(x, y, w, h);
 * const main = new InvocableAction4(draw, 0, 0, 640, 480); // bound
 * ```
 */
export const InvocableAction4: {
  /**
   * Bound: every argument is given.
   *
   * @param fn The function to call.
   * @param a Its first argument.
   * @param b Its second argument.
   * @param c Its third argument.
   * @param d Its fourth argument.
   */
  new <A, B, C, D, R = void>(
    fn: (a: A, b: B, c: C, d: D) => R,
    a: A,
    b: B,
    c: C,
    d: D,
  ): BoundInvocable<R>;
  /**
   * Open: the first argument comes later.
   *
   * @param fn The function to call.
   * @param b Its second argument.
   * @param c Its third argument.
   * @param d Its fourth argument.
   */
  new <A, B, C, D, R = void>(
    fn: (a: A, b: B, c: C, d: D) => R,
    b: B,
    c: C,
    d: D,
  ): OpenInvocable<A, R>;
} = /* @__PURE__ */ invocableClass('Action', 4);

import { invocableClass, type BoundInvocable, type OpenInvocable } from './invocable.js';

// Overloads cannot give a class two instance types, so each of these is a constant.

/**
 * Binds a function of no parameters that is called for its result.
 *
 * @example
 * ```ts
 * const now = new InvocableFunction0(Date.now);
 * ```
 */
export const InvocableFunction0: {
  /**
   * Bound: every argument is given.
   *
   * @param fn The function to call.
   */
  new <R>(fn: () => R): BoundInvocable<R>;
} = /* @__PURE__ */ invocableClass('Function', 0);

/**
 * Binds a function of one parameter that is called for its result.
 *
 * @example
 * ```ts
 * new InvocableFunction1(Math.sqrt, 9).invoke(); // bound: 3
 * new InvocableFunction1(Math.sqrt).invoke(16); // open: 4
 * ```
 */
export const InvocableFunction1: {
  /**
   * Bound: every argument is given.
   *
   * @param fn The function to call.
   * @param a Its first argument.
   */
  new <A, R>(fn: (a: A) => R, a: A): BoundInvocable<R>;
  /**
   * Open: the first argument comes later.
   *
   * @param fn The function to call.
   */
  new <A, R>(fn: (a: A) => R): OpenInvocable<A, R>;
} = /* @__PURE__ */ invocableClass('Function', 1);

/**
 * Binds a function of two parameters that is called for its result.
 *
 * @example
 * ```ts
 * new InvocableFunction2(Math.pow, 2, 10).invoke(); // bound: 1024
 * new InvocableFunction2(Math.pow, 2).invoke(5); // open: 25
 * ```
 */
export const InvocableFunction2: {
  /**
   * Bound: every argument is given.
   *
   * @param fn The function to call.
   * @param a Its first argument.
   * @param b Its second argument.
   */
  new <A, B, R>(fn: (a: A, b: B) => R, a: A, b: B): BoundInvocable<R>;
  /**
   * Open: the first argument comes later.
   *
   * @param fn The function to call.
   * @param b Its second argument.
   */
  new <A, B, R>(fn: (a: A, b: B) => R, b: B): OpenInvocable<A, R>;
} = /* @__PURE__ */ invocableClass('Function', 2);

/**
 * Binds a function of three parameters that is called for its result.
 *
 * @example
 * ```ts
 * const clamp = (n: number, min: number, max: number) => Math.min(max, Math.max(min, n));
 * new InvocableFunction3(clamp, 0, 10).invoke(12); // open: 10
 * ```
 */
export const InvocableFunction3: {
  /**
   * Bound: every argument is given.
   *
   * @param fn The function to call.
   * @param a Its first argument.
   * @param b Its second argument.
   * @param c Its third argument.
   */
  new <A, B, C, R>(fn: (a: A, b: B, c: C) => R, a: A, b: B, c: C): BoundInvocable<R>;
  /**
   * Open: the first argument comes later.
   *
   * @param fn The function to call.
   * @param b Its second argument.
   * @param c Its third argument.
   */
  new <A, B, C, R>(fn: (a: A, b: B, c: C) => R, b: B, c: C): OpenInvocable<A, R>;
} = /* @__PURE__ */ invocableClass('Function', 3);

/**
 * Binds a function of four parameters that is called for its result.
 *
 * @example
 * ```ts
 * const distance = (x: number, y: number, u: number, v: number) => Math.hypot(u - x, v - y);
 * new InvocableFunction4(distance, 0, 0, 3, 4).invoke(); // bound: 5
 * ```
 */
export const InvocableFunction4: {
  /**
   * Bound: every argument is given.
   *
   * @param fn The function to call.
   * @param a Its first argument.
   * @param b Its second argument.
   * @param c Its third argument.
   * @param d Its fourth argument.
   */
  new <A, B, C, D, R>(fn: (a: A, b: B, c: C, d: D) => R, a: A, b: B, c: C, d: D): BoundInvocable<R>;
  /**
   * Open: the first argument comes later.
   *
   * @param fn The function to call.
   * @param b Its second argument.
   * @param c Its third argument.
   * @param d Its fourth argument.
   */
  new <A, B, C, D, R>(fn: (a: A, b: B, c: C, d: D) => R, b: B, c: C, d: D): OpenInvocable<A, R>;
} = /* @__PURE__ */ invocableClass('Function', 4);

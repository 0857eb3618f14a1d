/**
 * What a running Main knows of its call. It can be destructured.
 *
 * @example
 * ```ts
 * const main = ({ id, signal }: CallScope) =>
 *   fetch('/orders', { method: 'POST', headers: { 'Idempotency-Key': id }, signal });
 * ```
 */
export interface CallScope {
  /** The operation's id: unique across processes, and the same on every retry and redelivery. */
  readonly id: string;
  /** Aborts when this attempt is cancelled or runs out of time. */
  readonly signal: AbortSignal;
  /** Which attempt this is, counted from 1. */
  readonly attempt: number;
  /** Passes a value to `onProgress`. Resolves when that has finished, and never rejects. */
  readonly report: (value: unknown) => Promise<void>;
  /** What interceptors have added with `next({ headers })`, if any have. */
  readonly headers?: Readonly<Record<string, string>> | undefined;
}

function createPlaceholder(): CallScope {
  const placeholder = {};
  for (const name of ['id', 'signal', 'attempt', 'report']) {
    Object.defineProperty(placeholder, name, {
      get() {
        throw new TypeError(
          `callScope is a placeholder and has no ${name}. Bind it to Main, which gets the live scope.`,
        );
      },
    });
  }
  return Object.freeze(placeholder) as CallScope;
}

/**
 * A placeholder argument. Main receives the live {@link CallScope} in its place.
 *
 * @example
 * ```ts
 * const load = (url: string, { signal }: CallScope) => fetch(url, { signal }).then((r) => r.text());
 * AsyncFunction.start(new InvocableFunction2(load, '/customers', callScope));
 * ```
 */
export const callScope: CallScope = /* @__PURE__ */ createPlaceholder();

/** The arguments that are data: all but `callScope`. */
export function dataArguments(args: readonly unknown[]): unknown[] {
  return args.includes(callScope) ? args.filter((arg) => arg !== callScope) : args.slice();
}

/** Replaces the arguments that are data, in order, and leaves each `callScope` where it is. */
export function withDataArguments(args: readonly unknown[], data: readonly unknown[]): unknown[] {
  const rest = dataArguments(data);
  let used = 0;
  return args.map((arg) => (arg === callScope ? arg : rest[used++])).concat(rest.slice(used));
}

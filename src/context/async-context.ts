/// <reference lib="esnext.disposable" preserve="true" />
import { checkCount, mustBe, type Check } from '../check-options.js';
import { createSettings, type ContextOptions, type Settings } from './settings.js';

export const checkContext: Check = (context, name) =>
  mustBe(context instanceof AsyncContext, name, 'an AsyncContext', context);

let defaultContext: AsyncContext | undefined;

/**
 * Decides where Main runs, sets limits and defaults, and sees every call.
 *
 * @example
 * ```ts
 * const context = new AsyncContext({
 *   concurrency: 4,
 *   hooks: { onFinally: (call) => console.log(call.name, call.status) },
 * });
 * await AsyncFunction.start({ main: () => fetch('/customers').then((r) => r.json()), context });
 * ```
 */
export class AsyncContext {
  #settings: Settings;

  /**
   * Makes a context. A wrong option throws a `TypeError` or `RangeError` that names it.
   *
   * @param options The hooks, limits, defaults and dispatcher of its calls.
   */
  constructor(options: ContextOptions = {}) {
    this.#settings = createSettings(options);
  }

  /** The context of calls that name none. */
  static get default(): AsyncContext {
    return (defaultContext ??= new AsyncContext());
  }

  /**
   * Replaces the default for the calls that start from now on.
   *
   * @param context The new default.
   */
  static set default(context: AsyncContext) {
    checkContext(context, 'AsyncContext.default');
    defaultContext = context;
  }

  /** @internal The settings of `context`, or of the default context if there is none. */
  static settingsOf(context: AsyncContext | null | undefined): Settings {
    return (context ?? AsyncContext.default).#settings;
  }

  /** How many calls of this context and its children have not finished. */
  get pending(): number {
    return this.#settings.pending.count;
  }

  /** How many calls wait for one of its slots, those of the contexts that share them too. */
  get waiting(): number {
    return this.#settings.limit?.waiting ?? 0;
  }

  /** How many calls may be in Main at once. `Infinity` if there is no limit. */
  get concurrency(): number {
    return this.#settings.limit?.slots ?? Infinity;
  }

  /**
   * Changes the limit of a context that was given a finite one. `0` pauses it. Lowering it stops no
   * call that runs.
   *
   * @param value How many calls may be in Main at once from now on.
   */
  set concurrency(value: number) {
    const { ownLimit } = this.#settings;
    checkCount(0)(value, 'concurrency');
    if (!ownLimit) throw new TypeError('The context has no concurrency of its own to change.');
    ownLimit.slots = value;
    ownLimit.fill();
  }

  /**
   * Makes a child context, which starts from this one's options. The child shares the parent's
   * slots unless it sets `concurrency`, and has keys of its own. The parent's `pending`, `drain`
   * and `close` cover its calls.
   *
   * @param options What the child adds or changes. Its hooks and interceptors run after the
   *   parent's, and its `meta` is merged over the parent's. Its other options replace the parent's.
   * @returns The child context.
   * @example
   * ```ts
   * const patient = AsyncContext.default.extend({ timeout: 60_000 });
   * ```
   */
  extend(options: ContextOptions = {}): AsyncContext {
    const child = new AsyncContext();
    child.#settings = createSettings(options, this.#settings);
    return child;
  }

  /**
   * Waits until no call is pending. New calls may still start meanwhile.
   *
   * @param ms How many milliseconds to wait at most. Without it there is no limit.
   * @returns A promise of `true` once no call is pending, or of `false` after `ms`.
   * @example
   * ```ts
   * if (!(await AsyncContext.default.drain(10_000))) console.warn('Some calls are still running.');
   * ```
   */
  drain(ms?: number): Promise<boolean> {
    return this.#settings.pending.drain(ms);
  }

  /**
   * Fails new calls with `closed`, and waits for the others. A dispatcher that the context was
   * given stays open.
   *
   * @param ms How many milliseconds the unfinished calls get before they are cancelled. Without it
   *   there is no limit.
   * @returns A promise that resolves when all calls have finished.
   * @example
   * ```ts
   * const context = new AsyncContext();
   * process.once('SIGTERM', () => context.close(10_000));
   * ```
   */
  close(ms?: number): Promise<void> {
    return this.#settings.pending.close(ms);
  }

  /** @internal Vue makes no proxy of a tagged object. A proxy could not read its private fields. */
  get [Symbol.toStringTag](): string {
    return 'AsyncContext';
  }

  /** `close()`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

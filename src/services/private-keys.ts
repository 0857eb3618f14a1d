import type { Operation } from '../context/index.js';

/** Keeps one definition's keys apart from every other key of a context. */
export class PrivateKeys {
  readonly #inUse = new Map<unknown, { readonly symbol: symbol; calls: number }>();

  /**
   * Starts a call with a symbol in place of `key`. It is the same one for as long as any call has
   * it.
   */
  use(
    key: unknown,
    begin: (symbol: symbol) => Operation<unknown, unknown>,
  ): Operation<unknown, unknown> {
    const entry = this.#inUse.get(key) ?? { symbol: Symbol(), calls: 0 };
    const release = (): void => {
      entry.calls--;
      if (!entry.calls) this.#inUse.delete(key);
    };
    this.#inUse.set(key, entry);
    entry.calls++;
    try {
      const operation = begin(entry.symbol);
      // Unlike `then`, `wait` does not count as handling a failure.
      void operation.wait().then(release);
      return operation;
    } catch (mistake) {
      release();
      throw mistake;
    }
  }
}

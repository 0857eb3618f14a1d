/**
 * Returns a function that runs work in the `AsyncLocalStorage` store of this moment, whoever calls
 * it. A promise continuation keeps the store that it was made in, and needs no `node:` module.
 */
export function captureStore(): (work: () => void) => void {
  const waiting: (() => void)[] = [];
  let wake: () => void;

  const listen = (): void =>
    void new Promise<void>((resolve) => (wake = resolve)).then(() => {
      listen();
      for (const run of waiting.splice(0)) run();
    });

  listen();
  return (work) => {
    waiting.push(work);
    wake();
  };
}

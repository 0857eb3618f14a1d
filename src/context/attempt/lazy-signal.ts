import { trampoline } from '../../primitives/trampoline.js';

/** Few read a signal, and one is costly to make. So its owner makes this on first use. */
export class LazySignal {
  readonly #controller = new AbortController();

  /** The signal, which is aborted if its owner has a `reason` already. */
  read(reason: Error | undefined): AbortSignal {
    if (reason) this.abort(reason);
    return this.#controller.signal;
  }

  /** Never throws, and uses little stack however many nested calls follow the signal. */
  abort(reason: Error): void {
    trampoline(() => this.#controller.abort(reason));
  }
}

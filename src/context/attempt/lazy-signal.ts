import { trampoline } from '../../primitives/trampoline.js';

/** A signal is costly to make and few calls read theirs, so its owner makes this on first use. */
export class LazySignal {
  readonly #controller = new AbortController();

  /** The signal. `reason` is why its owner has been aborted already, if it has. */
  read(reason: Error | undefined): AbortSignal {
    if (reason) this.abort(reason);
    return this.#controller.signal;
  }

  /** Never throws, and uses little stack however many nested calls follow the signal. */
  abort(reason: Error): void {
    trampoline(() => this.#controller.abort(reason));
  }
}

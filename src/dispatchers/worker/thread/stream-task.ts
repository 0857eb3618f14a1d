import { err, type Err } from 'neverthrow';
import { fromValue, toError, type Outcome } from '../../../outcome.js';
import type { ItemSource } from '../../../sources/item-source.js';
import { streamSource } from '../../../sources/stream-source.js';
import { ITEMS_AHEAD, ITEMS_PER_GRANT } from '../wire/protocol.js';

/** What a stream tells its pool. Neither function throws. */
export interface StreamOutput {
  readonly sendItem: (item: unknown) => void;
  readonly sendCloseError: (error: unknown) => void;
}

/** The thread's side of a stream. It sends the source's items, a few ahead of their reader. */
export class StreamTask {
  readonly #output: StreamOutput;
  /** How many more items may be pulled before the pool grants some. */
  #credit = ITEMS_AHEAD;
  #wake: (() => void) | undefined;
  /** The outcome that `abort` has given the task. */
  #aborted: Err<never, unknown> | undefined;
  #onAbort: ((outcome: Outcome) => void) | undefined;

  constructor(output: StreamOutput) {
    this.#output = output;
  }

  /**
   * Reads the source that Main has `returned`. Resolves with the task's outcome once the source has
   * ended or closed, and rejects with what Main or the source threw.
   */
  async run(returned: unknown): Promise<Outcome> {
    const main = fromValue(await returned);
    if (main.isErr()) return main;
    const source = streamSource(main.value);
    try {
      // An abort does not wait for a pull that has stalled.
      return await new Promise((resolve, reject) => {
        this.#onAbort = resolve;
        this.#read(source).then(resolve, reject);
      });
    } finally {
      await source.close((error) => {
        // A source that follows Main's signal throws that signal's reason.
        if (error === this.#aborted?.error) return;
        this.#output.sendCloseError(toError(error));
      });
    }
  }

  /** Says that the reader has taken `ITEMS_PER_GRANT` items. */
  grant(): void {
    this.#credit += ITEMS_PER_GRANT;
    this.#wake?.();
  }

  abort(reason: unknown): void {
    this.#aborted ??= err(reason);
    this.#onAbort?.(this.#aborted);
  }

  async #read(source: ItemSource): Promise<Outcome> {
    while (!this.#aborted) {
      if (!this.#credit) {
        await new Promise<void>((resolve) => (this.#wake = resolve));
        continue;
      }
      this.#credit--;
      let step: IteratorResult<unknown> | undefined;
      try {
        step = await source.next();
      } finally {
        source.pulled(!step || step.done);
      }
      if (step.done) return fromValue(step.value);
      // Each item goes at once. One that was held back for a batch would wait for as long as the
      // source works on the next, and the source might change it meanwhile.
      if (!this.#aborted) this.#output.sendItem(step.value);
    }
    return this.#aborted;
  }
}

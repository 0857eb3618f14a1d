import type { CallHandle } from '../context/index.js';
import { unwrapAtCallSite } from '../job/call-site.js';
import { captureStore } from '../primitives/capture-store.js';
import type { Requests } from './requests.js';

type Step = IteratorResult<unknown>;

/** Starts the stream's call. With `isCancelled`, that call will be cancelled straight away. */
type Start = (isCancelled: boolean) => CallHandle;

/**
 * What `streamCall` returns. It is written by hand, because a generator would make `return` wait
 * for a `next` that has stalled.
 */
export class StreamIterator {
  readonly #requests: Requests;
  /** Starts the call in the store of the code that called `streamCall`. It is used once. */
  #startSoon: (() => Promise<void>) | undefined;
  /** Resolves after the call's OnFinally. It is set by the first `next`. */
  #finished: Promise<void> | undefined;
  #call: CallHandle | undefined;
  /** A cancellation that came before the call had started. */
  #earlyCancel: { cause: unknown } | undefined;
  /** Whether the reader has had the result, or has left. Each `next` then gives `done`. */
  #isOver = false;

  constructor(start: Start, requests: Requests) {
    this.#requests = requests;
    const inOwnStore = captureStore();
    this.#startSoon = () =>
      new Promise((onFinish) => inOwnStore(() => this.#start(start, onFinish)));
  }

  next(): Promise<Step> {
    if (this.#isOver || this.#call?.ended) return this.#lastStep();
    this.#finished ??= this.#startSoon!();
    this.#startSoon = undefined;
    return this.#requests.add();
  }

  async return(value?: unknown): Promise<Step> {
    this.#requests.hasReaderLeft = true;
    this.cancel();
    this.#isOver = true;
    await this.#finished;
    return { done: true, value };
  }

  cancel(cause?: unknown): boolean {
    if (this.#call) return this.#call.cancel('cancel', cause);
    if (this.#earlyCancel) return false;
    this.#earlyCancel = { cause };
    return true;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  /** Vue makes no proxy of a tagged object. A proxy could not read its private fields. */
  get [Symbol.toStringTag](): string {
    return 'CallStream';
  }

  #start(start: Start, onFinish: () => void): void {
    const call = start(!!this.#earlyCancel);
    this.#call = call;
    if (this.#earlyCancel) call.cancel('cancel', this.#earlyCancel.cause);
    call.onOutcome(() => this.#requests.answerAll(() => this.#lastStep()));
    call.onFinish(onFinish);
  }

  /** After OnFinally, gives the call's value or throws its error. Only the first one does so. */
  async #lastStep(): Promise<Step> {
    await this.#finished;
    if (this.#isOver) return { done: true, value: undefined };
    this.#isOver = true;
    const call = this.#call!;
    call.markHandled();
    return { done: true, value: unwrapAtCallSite(call.result!) };
  }
}

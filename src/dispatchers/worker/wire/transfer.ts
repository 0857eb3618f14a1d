import { isObject, mustBe } from '../../../check-options.js';

const marks = new WeakMap<object, readonly object[]>();

/**
 * Returns `value`, marked so that `buffers` move to the other thread instead of being copied. It
 * works on arguments, results and reports, and on anything inside them. What has moved is empty on
 * the side that sent it, so a call whose arguments have moved is not retried. The mark lasts until
 * the value is first sent.
 *
 * @example
 * ```ts
 * const pixels = new Uint8Array(1920 * 1080 * 4);
 * const sum = (bytes: Uint8Array) => bytes.reduce((a, b) => a + b, 0);
 * const main = new InvocableFunction1(sum, transfer(pixels, [pixels.buffer]));
 * ```
 */
export function transfer<T extends object>(value: T, buffers: readonly object[]): T {
  mustBe(isObject(value), "transfer's value", 'an object', value);
  mustBe(Array.isArray(buffers), "transfer's buffers", 'an array', buffers);
  for (const buffer of buffers) {
    if (isObject(buffer) && !ArrayBuffer.isView(buffer)) continue;
    throw new TypeError("transfer's buffers must be transferable. Of a typed array, pass .buffer.");
  }
  marks.set(value, [...buffers]);
  return value;
}

/** What `transfer` marked to move with this value. */
export function transfersOf(value: object): readonly object[] | undefined {
  return marks.get(value);
}

/** The values in a message that `transfer` marked, and what is to move with them. */
export interface Transfers {
  readonly marked: ReadonlySet<object>;
  readonly moved: ReadonlySet<object>;
}

/**
 * The transfer list of a message that is about to be posted. It uses up the marks, so that those
 * values are copied the next time, and throws if something has moved already.
 *
 * @internal
 */
export function takeTransferList({ marked, moved }: Transfers): Transferable[] {
  for (const value of marked) marks.delete(value);
  // Node 20 would send an empty buffer in its place, and say nothing.
  if ([...moved].some(isDetached)) throw new TypeError('An ArrayBuffer has already been moved');
  return [...moved] as Transferable[];
}

function isDetached(buffer: object): boolean {
  try {
    if (buffer instanceof ArrayBuffer) new Uint8Array(buffer);
    return false;
  } catch {
    return true;
  }
}

import { isObject, mustBe } from '../../../check-options.js';
import { mark } from './transfer-marks.js';

/**
 * Marks a value so that its memory moves to the other thread, and is not copied. What has moved is
 * empty on the side that sent it, so a call whose arguments have moved is not retried. The mark
 * lasts until the value is first sent, or until the call that it was passed to has ended.
 *
 * @param value An argument, a result or a report, or anything inside one.
 * @param buffers The memory within `value` that is to move, such as the `buffer` of a typed array.
 * @returns `value` itself, with the mark.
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
  mark(value, [...buffers]);
  return value;
}

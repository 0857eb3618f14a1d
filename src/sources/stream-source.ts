// What Main's value must be for `streamCall`. Both the caller and a thread go by this.
import { typeOf } from '../errors.js';
import { readField } from '../primitives/read-field.js';
import { ItemSource, type Items } from './item-source.js';
import { isWebStream } from './streams.js';

/** The error is known by a code, because its identity would not cross from a thread. */
const NOT_ITERABLE = 'ERR_NOT_ITERABLE';

/** Whether a value has items to stream. A string is iterable too, but is a whole answer. */
export function isStreamable(value: unknown): value is Items<unknown> {
  const hasMethod = (name: symbol): boolean =>
    typeof (value as Record<symbol, unknown>)[name] === 'function';
  if (Object(value) !== value) return false;
  return hasMethod(Symbol.asyncIterator) || hasMethod(Symbol.iterator) || isWebStream(value);
}

/** The source behind Main's value. Throws a `TypeError` if that has no items. */
export function streamSource(value: unknown): ItemSource {
  if (isStreamable(value)) return new ItemSource(value);
  const message =
    `The value of streamCall's fn must be an async iterable, but got ${typeOf(value)}. ` +
    'Ask the service for a stream, or make an ordinary call.';
  throw Object.assign(new TypeError(message), { code: NOT_ITERABLE });
}

/** Whether `streamSource` threw this, here or on a thread. */
export function isNotIterable(error: unknown): boolean {
  return readField(error, 'code') === NOT_ITERABLE;
}

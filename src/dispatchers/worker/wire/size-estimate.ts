// Roughly how many bytes a value takes to send. Only a small one is sent ahead of its turn.
import { isObject } from '../../../check-options.js';
import { isContainer } from '../../../transport/graph.js';
import { isBuffer } from '../../../transport/pack.js';

/** Up to about this many bytes, sending a value twice costs less than a round trip. */
const SMALL = 2048;

export function isSmall(bytes: number): boolean {
  return bytes <= SMALL;
}

/** Whether a value is a primitive that can be cloned. */
export function isSimple(value: unknown): boolean {
  const type = typeof value;
  return value === null || (type !== 'object' && type !== 'function' && type !== 'symbol');
}

export function sizeOfPrimitive(value: unknown): number {
  if (typeof value === 'string') return 8 + value.length;
  return typeof value === 'bigint' ? 8 + value.toString(16).length : 8;
}

/** The bytes of one object and of its keys, without the values that it holds. */
export function sizeOfObject(value: object): number {
  if (value instanceof Date || Array.isArray(value)) return 8;
  if (isContainer(value)) return Object.keys(value).reduce((sum, key) => sum + key.length, 8);
  if (ArrayBuffer.isView(value)) return isBuffer(value) ? value.length : sizeOfObject(value.buffer);
  if (value instanceof ArrayBuffer) return value.byteLength;
  return typeof SharedArrayBuffer === 'function' && value instanceof SharedArrayBuffer
    ? 8
    : Infinity;
}

/**
 * Whether a value is a little plain data: primitives, in arrays and plain objects. Most are, and
 * can be posted as they are. The limit on size also ends the walk at a cycle.
 */
export function isSmallAndPlain(value: unknown): boolean {
  return isSmall(addPlain(value, 0));
}

/** The same for the arguments of a call, taken together. */
export function areSmallAndPlain(values: readonly unknown[]): boolean {
  return isSmall(addEachPlain(values, 0));
}

function addEachPlain(values: readonly unknown[], before: number): number {
  let bytes = before;
  for (let i = 0; i < values.length && isSmall(bytes); i++) bytes = addPlain(values[i], bytes);
  return bytes;
}

function addPlain(value: unknown, before: number): number {
  if (!isObject(value)) return isSimple(value) ? before + sizeOfPrimitive(value) : Infinity;
  let bytes = before + 8;
  if (Array.isArray(value)) {
    // An array may have named fields too, and a clone takes them along.
    return isSmall(8 * value.length) ? addEachPlain(Object.values(value), bytes) : Infinity;
  }
  if (Object.getPrototypeOf(value) !== Object.prototype) return Infinity;
  for (const key in value) {
    if (!isSmall(bytes)) break;
    bytes = addPlain(value[key], bytes + key.length);
  }
  return bytes;
}

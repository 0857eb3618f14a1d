import { isObject } from '../../../check-options.js';
import { InvocableError } from '../../../errors.js';
import { isError } from '../../../outcome.js';
import { forEachValue, isContainer } from '../../../transport/graph.js';
import { isBuffer, isSlice, needsStandIn, pack, unpack } from '../../../transport/pack.js';
import type { Parcel } from './protocol.js';
import { transfersOf } from './transfer.js';

/** Up to about this many bytes, sending a value twice costs less than a round trip. */
const SMALL = 2048;

export interface Wrapped {
  parcel: Parcel;
  /** What moves with it. */
  moved: Transferable[];
  /** Whether it is cheap to send again, and moves nothing. */
  small: boolean;
}

/** Whether a value is a primitive that can be cloned. */
function isSimple(value: unknown): boolean {
  const type = typeof value;
  return value === null || (type !== 'object' && type !== 'function' && type !== 'symbol');
}

/** Roughly the bytes of one value, without what it contains. */
function weigh(value: unknown): number {
  if (typeof value === 'string') return 8 + value.length;
  if (!isObject(value) || value instanceof Date || isContainer(value)) return 8;
  if (ArrayBuffer.isView(value)) return isBuffer(value) ? value.length : weigh(value.buffer);
  if (value instanceof ArrayBuffer) return value.byteLength;
  return typeof SharedArrayBuffer === 'function' && value instanceof SharedArrayBuffer
    ? 8
    : Infinity;
}

function isSmall(bytes: number): boolean {
  return bytes <= SMALL;
}

/**
 * Whether a value is a little plain data: primitives, in arrays and plain objects. Most are, and can
 * be posted as they are. The limit on size also ends the walk at a cycle.
 */
export function isSmallAndPlain(value: unknown): boolean {
  return isSmall(addPlainWeight(value, 0));
}

function addPlainWeight(value: unknown, before: number): number {
  if (!isObject(value)) return isSimple(value) ? before + weigh(value) : Infinity;
  let bytes = before + 8;
  if (Array.isArray(value)) {
    for (let i = 0; i < value.length && isSmall(bytes); i++)
      bytes = addPlainWeight(value[i], bytes);
    return bytes;
  }
  if (Object.getPrototypeOf(value) !== Object.prototype) return Infinity;
  for (const key in value) {
    if (!isSmall(bytes)) break;
    bytes = addPlainWeight(value[key], bytes + key.length);
  }
  return bytes;
}

function canClone(value: unknown): boolean {
  try {
    if (!isSimple(value) && !ArrayBuffer.isView(value)) structuredClone(value);
    return true;
  } catch {
    return false;
  }
}

/** Whether an object shows no fields. Some of Node's, such as a certificate, clone all the same. */
function isOpaque(value: object): boolean {
  if (Array.isArray(value) || value instanceof Map || value instanceof Set) return false;
  return isContainer(value) && !Object.keys(value).length;
}

/** Readies a value for `postMessage`. It is copied only if a clone would lose something of it. */
export function wrap(value: unknown): Wrapped {
  const moved = new Set<object>();
  const shared = new Set<object>();
  let mustPack = false;
  let bytes = 0;

  const noteMemory = (part: object): void => {
    for (const buffer of transfersOf(part) ?? []) moved.add(buffer);
    if (isBuffer(part) && isSlice(part)) shared.add(part.buffer);
  };
  const inspect = (part: unknown): void => {
    if (isSmall(bytes)) bytes += weigh(part);
    if (!isObject(part)) return;
    noteMemory(part);
    mustPack ||= needsStandIn(part);
  };
  forEachValue(value, inspect, (part) => !isError(part) && isContainer(part));

  let parcel: Parcel = [value];
  if (mustPack) {
    const moves = (part: unknown): boolean =>
      isObject(part) && (moved.has(part) || !!transfersOf(part)?.includes(part));
    const packed = pack(
      value,
      (leaf) => moves(leaf) || canClone(leaf),
      (part) => {
        // Only packing finds out which of an error's fields cross.
        noteMemory(part);
        return moves(part) || isOpaque(part);
      },
    );
    // Innermost first, so that the clone does not recurse down a chain of causes.
    parcel = [undefined, { standIns: packed.standIns.reverse(), value: packed.value }];
  }

  // A slice is copied out. Moving the memory behind it would take other Buffers' bytes along.
  for (const buffer of shared) moved.delete(buffer);
  return { parcel, moved: [...moved] as Transferable[], small: isSmall(bytes) && !moved.size };
}

export function unwrap(...[value, packed]: Parcel): unknown {
  return packed ? unpack(packed) : value;
}

/** The error for a value that `wrap` or `postMessage` threw at, or that could not be read. */
export function notCloneable(what: string, cause: unknown): InvocableError {
  const why = isError(cause) ? ` (${cause.message.slice(0, 200)})` : '';
  return new InvocableError(
    'not-cloneable',
    `${what} cannot be cloned between threads${why}. Send plain data: no functions, symbols, ` +
      'promises or proxies, and nothing nested thousands deep.',
    { cause },
  );
}

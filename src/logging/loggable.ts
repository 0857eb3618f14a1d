import { isObject } from '../check-options.js';
import { isError } from '../outcome.js';
import { summarizeError } from './error-summary.js';
import { CUT, isSecretField, isSecretHeader, MASK, safeText } from './secrets.js';

const MAX_VALUES = 1_000;
const MAX_DEPTH = 8;
/** An error counts as one value for each so many characters of its summary. */
const ERROR_TEXT_PER_VALUE = 100;

/** A copy of any value that JSON can hold, masked and cut to suit a log line. Never throws. */
export function toLoggable(root: unknown): unknown {
  let left = MAX_VALUES;
  const path: unknown[] = [];

  const copy = (read: () => unknown): unknown => {
    left--;
    const depth = path.length;
    try {
      const value = read();
      if (!isObject(value)) return copyPrimitive(value);
      if (path.includes(value)) return '[circular]';
      if (depth >= MAX_DEPTH) return CUT;
      path.push(value);
      return copyObject(value);
    } catch {
      return '[unreadable]';
    } finally {
      path.length = depth;
    }
  };

  const copyObject = (value: Record<string, unknown>): unknown => {
    // Before `toJSON`, with which an HTTP client's error would show its request.
    if (isError(value)) {
      const summary = summarizeError(value);
      left -= JSON.stringify(summary).length / ERROR_TEXT_PER_VALUE;
      return summary;
    }
    if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) {
      return `[${value.byteLength} bytes]`;
    }
    // A response leads to every open connection, whose insides would crowd out its data.
    if (typeof value.addRequest === 'function' && 'sockets' in value) return '[agent]';
    if (typeof value.pipe === 'function' && 'remoteAddress' in value) return '[socket]';
    if (typeof value.toJSON === 'function') return copy(() => (value.toJSON as () => unknown)());
    if (value instanceof Map || value instanceof Set) {
      return take<unknown, unknown>(value, (item) => copy(() => item), CUT);
    }
    if (Array.isArray(value)) {
      // In a map's entry and in Node's `rawHeaders`, a header's value follows its name.
      const read = (at: number): unknown =>
        at % 2 && isSecretHeader(value[at - 1]) ? mask(value[at]) : value[at];
      return take(value.keys(), (at) => copy(() => read(at)), CUT);
    }
    const copyField = (name: string): [string, unknown] => [
      safeText(name),
      copy(() => (isSecretField(value, name) ? mask(value[name]) : value[name])),
    ];
    return Object.fromEntries(take(Object.keys(value), copyField, ['…', CUT]));
  };

  const take = <T, U>(items: Iterable<T>, copyItem: (item: T) => U, rest: U): U[] => {
    const copies: U[] = [];
    for (const item of items) {
      if (left <= 0) return [...copies, rest];
      copies.push(copyItem(item));
    }
    return copies;
  };

  return copy(() => root);
}

function copyPrimitive(value: unknown): unknown {
  if (typeof value === 'string') return safeText(value);
  if (typeof value === 'function') return '[function]';
  if (typeof value === 'bigint' || typeof value === 'symbol') return safeText(value.toString());
  return typeof value === 'number' && !Number.isFinite(value) ? String(value) : value;
}

/** That a header is missing or empty is worth knowing, and a count or a flag is no credential. */
function mask(value: unknown): unknown {
  return value && (typeof value === 'string' || isObject(value)) ? MASK : value;
}

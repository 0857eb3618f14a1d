import { isObject } from '../check-options.js';
import { isError } from '../outcome.js';
import { summarizeError } from './error-summary.js';

const MAX_VALUES = 1_000;
const MAX_DEPTH = 8;
const MAX_TEXT = 2_000;

/** A copy of any value that JSON can hold, cut to a size that suits a log line. Never throws. */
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
      if (depth >= MAX_DEPTH) return '[cut]';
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
    if (isError(value)) return summarizeError(value);
    if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) {
      return `[${value.byteLength} bytes]`;
    }
    if (typeof value.toJSON === 'function') return copy(() => (value.toJSON as () => unknown)());
    if (Array.isArray(value) || value instanceof Map || value instanceof Set) {
      return take<unknown, unknown>(value, (item) => copy(() => item), '[cut]');
    }
    const copyField = (name: string): [string, unknown] => [cut(name), copy(() => value[name])];
    return Object.fromEntries(take(Object.keys(value), copyField, ['…', '[cut]']));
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
  if (typeof value === 'string') return cut(value);
  if (typeof value === 'function') return '[function]';
  if (typeof value === 'bigint' || typeof value === 'symbol') return cut(value.toString());
  return typeof value === 'number' && !Number.isFinite(value) ? String(value) : value;
}

function cut(text: string): string {
  return text.length > MAX_TEXT ? `${text.slice(0, MAX_TEXT)}[cut]` : text;
}

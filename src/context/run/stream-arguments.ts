import { isObject } from '../../check-options.js';

type Stream = Record<PropertyKey, unknown>;

/**
 * Finds the streams among the arguments and in their plain objects' own fields. If there are any,
 * returns a function that tells whether one has been read since, and so cannot be sent again.
 */
export function watchStreams(args: readonly unknown[]): (() => boolean) | undefined {
  let streams: Stream[] | undefined;
  for (const arg of args) {
    try {
      if (isStream(arg)) (streams ??= []).push(arg as Stream);
      else if (isPlainObject(arg)) {
        for (const name in arg) {
          // A getter is not run: it may open a fresh stream each time.
          const value = Object.getOwnPropertyDescriptor(arg, name)?.value as Stream;
          if (isStream(value)) (streams ??= []).push(value);
        }
      }
    } catch {
      // An argument that throws when it is read is passed on to Main as it is.
    }
  }
  if (!streams) return;
  const before = streams.map(stateOf).join();
  return () => streams.map(stateOf).join() !== before;
}

/**
 * Whether a value is an object of no class. It may come from another realm, or have no prototype.
 */
function isPlainObject(value: unknown): value is object {
  if (!isObject(value)) return false;
  if (value.constructor === Object) return true;
  const prototype: unknown = Object.getPrototypeOf(value);
  return !prototype || !Object.getPrototypeOf(prototype);
}

function isStream(value: unknown): boolean {
  return isObject(value) && (value.pipe ?? value.getReader ?? value.bodyUsed) !== undefined;
}

/**
 * What reading changes in a Node stream, a `form-data`, a `Request`, a `Response` or a web stream.
 */
function stateOf(stream: Stream): unknown {
  try {
    if (stream.pipe) {
      return [stream.readableDidRead, stream.readableFlowing, stream.destroyed, stream._released];
    }
    // Outside Node, only a Response can tell: it refuses a stream that has been read.
    const read = stream.bodyUsed ?? stream[Symbol.for('nodejs.stream.disturbed')];
    return [stream.locked, read ?? !new Response(stream as never)];
  } catch {
    return 'read';
  }
}

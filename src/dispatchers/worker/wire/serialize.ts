import { isObject } from '../../../check-options.js';
import { InvocableError } from '../../../errors.js';
import { isError } from '../../../outcome.js';
import { isContainer } from '../../../transport/graph.js';
import { isBuffer, isSlice, needsStandIn, packPartly, unpack } from '../../../transport/pack.js';
import { ObjectGraph } from './object-graph.js';
import type { Serialized } from './protocol.js';
import { isSimple } from './size-estimate.js';
import { transfersOf, type Transfers } from './transfer.js';

/** A value that is ready to be posted. */
export interface Outgoing {
  serialized: Serialized;
  transfers: Transfers;
  /** Whether it is cheap to send again, and nothing in it is marked to move. */
  small: boolean;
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

/**
 * Readies a value for `postMessage`. A clone would lose an error, a `Buffer` or a `Result`, so
 * those get stand-ins. Only the containers on the way to one are copied for that.
 */
export function serialize(value: unknown): Outgoing {
  const marked = new Set<object>();
  const moved = new Set<object>();
  const sliced = new Set<object>();
  const noteMemory = (part: object): void => {
    const buffers = transfersOf(part);
    if (buffers) {
      marked.add(part);
      for (const buffer of buffers) moved.add(buffer);
    }
    if (isBuffer(part) && isSlice(part)) sliced.add(part.buffer);
  };

  const graph = new ObjectGraph(value);
  const needStandIns: object[] = [];
  for (const part of graph.parts) {
    noteMemory(part);
    if (needsStandIn(part)) needStandIns.push(part);
  }

  let serialized: Serialized = [value];
  if (needStandIns.length) {
    const isUnaffected = graph.unaffectedBy(needStandIns);
    const isMoved = (part: unknown): boolean =>
      isObject(part) && (moved.has(part) || !!transfersOf(part)?.includes(part));
    const keepsWhole = (part: object): boolean => {
      // The graph does not go into errors, so the memory in their fields is noted only now.
      noteMemory(part);
      return isUnaffected(part) || isMoved(part) || isOpaque(part);
    };
    serialized = [
      undefined,
      packPartly(value, (leaf) => isMoved(leaf) || canClone(leaf), keepsWhole),
    ];
  }

  // A slice is copied out. Moving the memory behind it would take other Buffers' bytes along.
  for (const buffer of sliced) moved.delete(buffer);
  return { serialized, transfers: { marked, moved }, small: graph.small && !marked.size };
}

export function deserialize(...[value, packed]: Serialized): unknown {
  return packed ? unpack(packed, packed.copies) : value;
}

/** The error for a value that `serialize` or `postMessage` threw at, or that could not be read. */
export function notCloneable(what: string, cause: unknown): InvocableError {
  const why = isError(cause) ? ` (${cause.message.slice(0, 200)})` : '';
  return new InvocableError(
    'not-cloneable',
    `${what} cannot be cloned between threads${why}. Send plain data: no functions, symbols, ` +
      'promises or proxies, and nothing nested thousands deep.',
    { cause },
  );
}

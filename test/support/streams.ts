import { callScope } from 'invocables';

/** Reads a stream to its end. `onItem` is the loop's body, and returns `'break'` to leave it. */
export async function readAll(stream, onItem = () => {}) {
  const items = [];
  try {
    for await (const item of stream) {
      items.push(item);
      if ((await onItem(item)) === 'break') break;
    }
    return { items };
  } catch (error) {
    return { items, error };
  }
}

export const breakAt = (last) => (item) => (item === last ? 'break' : undefined);

export const upTo = (length) => Array.from({ length }, (_, i) => i + 1);

/** The shared memory in which the sources of stream-tasks.js count, with a getter for each cell. */
export function sourceCounts() {
  const cells = new Int32Array(new SharedArrayBuffer(20));
  const counts = { cells };
  ['opened', 'pulled', 'closing', 'closed', 'abortedFirst'].forEach((name, index) =>
    Object.defineProperty(counts, name, { get: () => Atomics.load(cells, index) }),
  );
  return counts;
}

/** The arguments of the source `scripted`, and what it counts. */
export function scriptOf(script) {
  const counts = sourceCounts();
  const whole = Array.isArray(script) ? { attempts: [script] } : script;
  return { args: [whole, counts.cells, 0, callScope], counts };
}

/** A `resume` for `scripted`. */
export const afterLast = (last, [script, cells]) => [script, cells, last, callScope];

// The iterators of Node's streams and of web streams do not close their stream while they wait for
// an item. So a reader that stops then closes it in these ways.

interface NodeStream {
  readonly method?: unknown;
  readonly closed?: boolean;
  socket?: unknown;
  on(event: 'error' | 'close', listener: (error: unknown) => void): unknown;
  destroy(): unknown;
}

function hasMethods(value: unknown, ...names: string[]): boolean {
  return names.every(
    (name) => typeof (value as Record<string, unknown> | undefined)?.[name] === 'function',
  );
}

export function isNodeStream(value: unknown): value is NodeStream {
  return hasMethods(value, 'pipe', 'on', 'destroy');
}

export function closeNodeStream(stream: NodeStream): void {
  // A server's request would take its connection along, and no answer could be sent. Node's own
  // iterator lets go of the socket in the same way.
  const isServerRequest = typeof stream.method === 'string' && Object.hasOwn(stream, 'socket');
  if (isServerRequest) stream.socket = null;
  stream.destroy();
}

/** Resolves when a stream has let go of what it holds, which `destroy` does not wait for. */
export function whenClosed(stream: NodeStream): Promise<unknown> | undefined {
  if (stream.closed !== false) return;
  return new Promise((resolve) => stream.on('close', resolve));
}

export function isWebStream(value: unknown): value is ReadableStream<unknown> {
  return hasMethods(value, 'getReader', 'cancel');
}

export function iterateWebStream(stream: ReadableStream<unknown>): AsyncIterator<unknown> {
  const reader = stream.getReader();
  return {
    async next() {
      let hasMore = false;
      try {
        const step = await reader.read();
        hasMore = !step.done;
        return step as IteratorResult<unknown>;
      } finally {
        if (!hasMore) reader.releaseLock();
      }
    },
    async return() {
      const cancelled = reader.cancel();
      reader.releaseLock();
      await cancelled;
      return { done: true, value: undefined };
    },
  };
}

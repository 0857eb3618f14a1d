import type { Redis } from 'ioredis';

/** How many looks at a connection make up its time limit. */
const LOOKS = 4;

/** How far the limit grows while one connection after another fails it. */
const MAX_PATIENCE = 4;

/**
 * Drops a client's connection once nothing has come over it for `limit` milliseconds, and ioredis
 * then makes a new one. A quiet connection is pinged, so a healthy one is never silent. Returns the
 * function that stops watching.
 *
 * It counts looks, not time: while this process is too busy to listen, Redis is not silent.
 */
export function watchSilence(
  client: Redis,
  limit: number,
  onSilence: (error: Error) => void,
): () => void {
  let watched: Redis['stream'] | undefined;
  let heard = 0;
  let quiet = 0;
  // A connection that is only slow would otherwise be cut off at the same point for ever.
  let patience = 1;
  const trust = (): void => void (patience = 1);

  const look = (): void => {
    const stream = client.stream as Redis['stream'] | undefined;
    if (!stream || stream.destroyed) return;
    if (stream !== watched || stream.bytesRead !== heard) {
      [watched, heard, quiet] = [stream, stream.bytesRead, 0];
    } else if (++quiet >= LOOKS * patience) {
      patience = Math.min(2 * patience, MAX_PATIENCE);
      const message = `A connection to Redis was silent for over ${limit} ms, so it is replaced.`;
      onSilence(Object.assign(new Error(message), { code: 'ETIMEDOUT' }));
      stream.destroy();
    } else if (quiet === 1 && client.status === 'ready') {
      // A refusal is a sign of life too.
      client.ping().then(trust, trust);
    }
  };

  const timer = setInterval(look, limit / LOOKS).unref();
  return () => clearInterval(timer);
}

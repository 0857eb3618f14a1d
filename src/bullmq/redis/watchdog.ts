import type { Redis } from 'ioredis';

/** How many looks at a connection make up its time limit. */
const CHECKS = 4;

/** How far the limit grows while one connection after another fails it. */
const MAX_FACTOR = 4;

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
  let bytesRead = 0;
  let silentChecks = 0;
  // A connection that is only slow would otherwise be cut off at the same point for ever.
  let factor = 1;
  const resetFactor = (): void => void (factor = 1);

  const check = (): void => {
    const stream = client.stream as Redis['stream'] | undefined;
    if (!stream || stream.destroyed) return;
    if (stream !== watched || stream.bytesRead !== bytesRead) {
      [watched, bytesRead, silentChecks] = [stream, stream.bytesRead, 0];
    } else if (++silentChecks >= CHECKS * factor) {
      factor = Math.min(2 * factor, MAX_FACTOR);
      const message = `A connection to Redis was silent for over ${limit} ms, so it is replaced.`;
      onSilence(Object.assign(new Error(message), { code: 'ETIMEDOUT' }));
      stream.destroy();
    } else if (silentChecks === 1 && client.status === 'ready') {
      // A refusal is a sign of life too.
      client.ping().then(resetFactor, resetFactor);
    }
  };

  const timer = setInterval(check, limit / CHECKS).unref();
  return () => clearInterval(timer);
}

import type { Redis } from 'ioredis';

/** How many times a connection is checked within its time limit. */
const CHECKS = 4;

/** The most by which the limit is multiplied while one connection after another exceeds it. */
const MAX_FACTOR = 4;

/**
 * Drops a client's connection once nothing has come over it for `limit` milliseconds, and ioredis
 * then makes a new one. A quiet connection is pinged, so a healthy one is never silent. Returns the
 * function that stops watching.
 *
 * Silence is counted in checks and not by the clock, so that a blocked event loop is no outage.
 */
export function watchSilence(
  client: Redis,
  limit: number,
  onSilence: (error: Error) => void,
): () => void {
  let watched: Redis['stream'] | undefined;
  let bytesRead = 0;
  let silentChecks = 0;
  // The limit doubles each time that it is exceeded. Otherwise a slow connection would never get
  // through.
  let factor = 1;
  const resetFactor = (): void => {
    factor = 1;
  };

  const check = (): void => {
    const stream = client.stream as Redis['stream'] | undefined;
    if (!stream || stream.destroyed) return;
    if (stream !== watched || stream.bytesRead !== bytesRead) {
      watched = stream;
      bytesRead = stream.bytesRead;
      silentChecks = 0;
      return;
    }
    silentChecks++;
    if (silentChecks >= CHECKS * factor) {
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

import type { OnError } from '../options/queue-options.js';

/** An outage gives the same error at each try, so one message is reported once in this many ms. */
const REPEAT_INTERVAL = 30_000;

/**
 * Returns a function that passes errors on to `owner`'s `onError`, without repeats. It never
 * throws.
 */
export function createErrorReporter(owner: string, onError: OnError): (error: Error) => void {
  const reportedAt = new Map<string, number>();
  return (error) => {
    const now = Date.now();
    for (const [message, at] of reportedAt) {
      if (now - at < REPEAT_INTERVAL) break;
      reportedAt.delete(message);
    }
    if (reportedAt.has(error.message)) return;
    reportedAt.set(error.message, now);
    Promise.resolve(error)
      .then(onError)
      .catch((thrown) => console.error(`invocables: ${owner}'s onError threw.`, thrown));
  };
}

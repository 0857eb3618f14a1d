/** The longest wait between two tries, and so the longest that a recovery goes unnoticed. */
export const MAX_BACKOFF = 1_000;

/**
 * How long to wait after so many failures in a row. It varies, so that processes fall out of step.
 */
export function backoff(failures: number, max = MAX_BACKOFF): number {
  return Math.min(25 * 2 ** failures, max) * (0.5 + Math.random() / 2);
}

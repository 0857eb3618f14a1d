import { isObject } from '../check-options.js';
import { readField } from '../primitives/read-field.js';

/** All that is told of an error. Its other fields stay out: HTTP clients keep credentials there. */
export interface ErrorSummary {
  name?: string;
  code?: string | number;
  message?: string;
  stack?: string;
  cause?: ErrorSummary;
}

const MAX_CAUSES = 8;

/** Describes anything that was thrown or put into an `Err`. Never throws. */
export function summarizeError(error: unknown, outer: readonly unknown[] = []): ErrorSummary {
  if (typeof error === 'function') return { message: '[function]' };
  if (!isObject(error)) return { message: String(error) };

  const summary: Record<string, unknown> = {};
  for (const name of ['name', 'code', 'message', 'stack']) {
    const value = readField(error, name);
    const isCode = name === 'code' && typeof value === 'number';
    if (isCode || typeof value === 'string') summary[name] = value;
  }
  const cause = readField(error, 'cause');
  const chain = [...outer, error];
  if (cause !== undefined && outer.length < MAX_CAUSES && !chain.includes(cause)) {
    summary.cause = summarizeError(cause, chain);
  }
  return summary;
}

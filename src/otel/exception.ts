import { STATUSES, TAGS, type ErrorSummary } from '../logging/error-summary.js';
import { isError } from '../outcome.js';

/** The `error.type` attribute. It is also a metric's label, so it is never a message. */
export function errorType(error: unknown, { code, name }: ErrorSummary): string {
  if (typeof code === 'string') return code;
  return (isError(error) ? name : code?.toString()) || '_OTHER';
}

/** The `exception.type` attribute: the error's class, or else its tag. */
export function exceptionType(summary: ErrorSummary): string | undefined {
  return summary.name ?? TAGS.map((tag) => summary[tag]).find((tag) => typeof tag === 'string');
}

/** The error's message, or where it has none, its code, tag and status. */
export function exceptionMessage(summary: ErrorSummary): string | undefined {
  const labels = (['code', ...TAGS, ...STATUSES] as const).filter((label) => label in summary);
  return (
    summary.message || labels.map((name) => `${name}: ${summary[name]}`).join(', ') || undefined
  );
}

/** The error's name and message, as a stack begins. */
export function headline(summary: ErrorSummary): string {
  return [summary.name, exceptionMessage(summary)].filter(Boolean).join(': ');
}

/** The conventions have no attribute for a cause, so it follows the stack, as it does in Java. */
export function stackTrace(summary: ErrorSummary): string {
  const { stack = '', cause, errors = [], moreErrors } = summary;
  return [
    // Only V8 puts the message into the stack.
    stack.includes('\n    at ') ? stack : `${headline(summary)}\n${stack}`.trim(),
    ...errors.map((inner) => `Inner error: ${stackTrace(inner)}`),
    ...(moreErrors ? [`Inner errors left out: ${moreErrors}`] : []),
    ...(cause ? [`Caused by: ${stackTrace(cause)}`] : []),
  ].join('\n');
}

import { isObject } from '../check-options.js';
import { readField } from '../primitives/read-field.js';
import { safeText } from './secrets.js';

/** The fields by which typed errors and responses say what they are. */
export const TAGS = ['_tag', 'tag', 'type', 'kind'] as const;
export const STATUSES = ['status', 'statusCode', 'statusText'] as const;

type Label = 'code' | (typeof TAGS)[number] | (typeof STATUSES)[number];

/** All that is told of an error. Its other fields stay out: HTTP clients keep credentials there. */
export interface ErrorSummary extends Partial<Record<Label, string | number>> {
  name?: string;
  message?: string;
  stack?: string;
  cause?: ErrorSummary;
  /** The first inner errors. */
  errors?: ErrorSummary[];
  /** How many inner errors are left out. */
  moreErrors?: number;
}

const MAX_DEPTH = 8;
const MAX_INNER_ERRORS = 5;
const MAX_FRAMES_TEXT = 4_000;
/** Once a summary has this many characters, it takes no further cause or inner error. */
const MAX_SIZE = 20_000;
/** What each error counts for at least, so that a tree of empty ones ends too. */
const MIN_SIZE = 200;

/** Describes anything that was thrown or put into an `Err`, masked and cut. Never throws. */
export function summarizeError(root: unknown): ErrorSummary {
  let left = MAX_SIZE;

  const summarize = (error: unknown, outer: readonly unknown[]): ErrorSummary => {
    if (outer.includes(error)) return { message: '[circular]' };
    const summary = ownFieldsOf(error);
    left -= Math.max(MIN_SIZE, JSON.stringify(summary).length);
    if (!isObject(error) || outer.length >= MAX_DEPTH) return summary;

    const chain = [...outer, error];
    const cause = readField(error, 'cause');
    if (cause !== undefined && left > 0 && !chain.includes(cause)) {
      summary.cause = summarize(cause, chain);
    }
    const { first, count } = innerErrorsOf(error);
    for (const inner of first) if (left > 0) (summary.errors ??= []).push(summarize(inner, chain));
    const more = count - (summary.errors?.length ?? 0);
    if (more > 0) summary.moreErrors = more;
    return summary;
  };

  return summarize(root, []);
}

function ownFieldsOf(error: unknown): ErrorSummary {
  if (typeof error === 'function') return { message: '[function]' };
  if (!isObject(error)) return { message: safeText(String(error)) };

  const summary: ErrorSummary = {};
  const name = nameOf(error);
  if (name) summary.name = safeText(name);
  for (const label of ['code', ...TAGS, ...STATUSES] as const) {
    const value = readField(error, label);
    if (typeof value === 'number') summary[label] = value;
    else if (typeof value === 'string' && value) summary[label] = safeText(value);
  }
  const message = readText(error, 'message');
  if (message !== undefined) summary.message = safeText(message);
  const stack = readText(error, 'stack');
  if (stack !== undefined) summary.stack = safeStack(stack);
  return summary;
}

/** Its `name`, or else its class: many subclasses leave `name` as they inherited it. */
function nameOf(error: object): string | undefined {
  const name = readText(error, 'name');
  const className = readText(readField(error, 'constructor'), 'name');
  if (!className || className === 'Object' || isBuiltIn(className)) return name;
  return !name || isBuiltIn(name) ? className : name;
}

function isBuiltIn(name: string): boolean {
  return /^(?:Aggregate|Eval|Range|Reference|Syntax|Type|URI)?Error$/.test(name);
}

/** V8 begins a stack with the message. It is cut apart, so that a long one leaves the frames. */
function safeStack(stack: string): string {
  const frames = Math.max(0, stack.indexOf('\n    at '));
  return safeText(stack.slice(0, frames)) + safeText(stack.slice(frames), MAX_FRAMES_TEXT);
}

/** Those of an `AggregateError` and its like, or of a list, as `combineWithAllErrors` gives. */
function innerErrorsOf(error: Record<string, unknown>): { first: unknown[]; count: number } {
  try {
    const list: unknown = Array.isArray(error) ? error : error.errors;
    if (Array.isArray(list)) return { first: list.slice(0, MAX_INNER_ERRORS), count: list.length };
  } catch {
    // A getter or a proxy threw, and the rest of the summary is still worth having.
  }
  return { first: [], count: 0 };
}

function readText(owner: unknown, name: string): string | undefined {
  const value = readField(owner, name);
  return typeof value === 'string' ? value : undefined;
}

import {
  CancelledError,
  InvocableError,
  ThrownValueError,
  TimeoutError,
  ValidationError,
} from '../errors.js';
import { readField } from '../primitives/read-field.js';
import { registeredErrors } from './register-error.js';

/** An error as plain data. Queued results hold these, so the shape is part of their format. */
export interface ErrorRecord {
  kind: 'error';
  /** The names of its class and of that one's ancestors, nearest first. */
  classes: string[];
  name: string;
  message: string;
  stack: string | undefined;
  /** Its own fields, `cause` among them, each with whether it is enumerable. */
  fields: [key: string, value: unknown, enumerable: boolean][];
}

const BUILT_IN = new Map<string, object>(
  Object.entries({
    Error,
    AggregateError,
    EvalError,
    RangeError,
    ReferenceError,
    SyntaxError,
    TypeError,
    URIError,
    DOMException,
    // Prefixed, because other libraries have a TimeoutError or a ValidationError too.
    'invocables.InvocableError': InvocableError,
    'invocables.CancelledError': CancelledError,
    'invocables.TimeoutError': TimeoutError,
    'invocables.ValidationError': ValidationError,
    'invocables.ThrownValueError': ThrownValueError,
  }).map(([name, errorClass]) => [name, errorClass.prototype]),
);

function readText(error: unknown, key: string): string | undefined {
  const text = readField(error, key);
  return typeof text === 'string' ? text : undefined;
}

function classNames(error: Error): string[] {
  const known = [...registeredErrors, ...BUILT_IN];
  const names: string[] = [];
  let prototype = Object.getPrototypeOf(error) as object | null;
  for (; prototype; prototype = Object.getPrototypeOf(prototype) as object | null) {
    const name =
      known.find((entry) => entry[1] === prototype)?.[0] ??
      readText(readField(prototype, 'constructor'), 'name');
    if (name && name !== 'Object') names.push(name);
  }
  return names;
}

/** Describes an error, with those of its own fields that `canCross`. */
export function toRecord(error: Error, canCross: (value: unknown) => boolean): ErrorRecord {
  const fields: ErrorRecord['fields'] = [];
  for (const key of Object.getOwnPropertyNames(error)) {
    if (key === 'message' || key === 'stack') continue;
    const value = readField(error, key);
    const enumerable = Object.prototype.propertyIsEnumerable.call(error, key);
    if (canCross(value)) fields.push([key, value, enumerable]);
  }
  return {
    kind: 'error',
    classes: classNames(error),
    name: readText(error, 'name') ?? 'Error',
    message: readText(error, 'message') ?? '',
    stack: readText(error, 'stack'),
    fields,
  };
}

/** Defines rather than assigns, so that no setter runs and `__proto__` is a key like any other. */
export function defineField(target: object, key: string, value: unknown, enumerable = true): void {
  Object.defineProperty(target, key, { value, enumerable, writable: true, configurable: true });
}

/** An error of the nearest class that is known here, without its fields: they may refer to it. */
export function createError({ classes, name, message, stack }: ErrorRecord): Error {
  const prototype =
    [...classes, name].map((key) => registeredErrors.get(key)).find(Boolean) ??
    classes.map((key) => BUILT_IN.get(key)).find(Boolean) ??
    Error.prototype;
  // DOMException's getters work only on a real one.
  const error = classes.includes('DOMException')
    ? new DOMException(message, name)
    : new Error(message);
  Object.setPrototypeOf(error, prototype);
  if (readField(error, 'name') !== name) defineField(error, 'name', name, false);
  defineField(error, 'stack', stack, false);
  return error;
}

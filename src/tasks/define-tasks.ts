import { checkFunction, isObject, mustBe } from '../check-options.js';
import { InvocableError } from '../errors.js';
import type { AnyFunction } from '../invocables/invocable.js';

/** An object whose every field is a function. */
export type Tasks<T> = { readonly [Name in keyof T]: (...args: never[]) => unknown };

/** What is known of a named task. One from `remoteTasks` has no code here. */
export interface NamedTask {
  readonly name: string;
  readonly code: AnyFunction | undefined;
}

const known = new WeakMap<object, NamedTask>();
const remoteSets = new WeakSet<object>();

/** The named task that this function is, if it is one. */
export function taskOf(fn: AnyFunction): NamedTask | undefined {
  return known.get(fn);
}

/** Whether this came from `remoteTasks`, and so has a task of any name but lists none. */
export function isRemoteTasks(tasks: object): boolean {
  return remoteSets.has(tasks);
}

function register(name: string, fn: AnyFunction, code?: AnyFunction): AnyFunction {
  if (fn.name !== name) Object.defineProperty(fn, 'name', { value: name });
  known.set(fn, { name, code });
  return fn;
}

/**
 * Gives functions the names by which a thread or another machine finds them. They can still be
 * called directly, and run in-process on the other dispatchers.
 *
 * @param functions The tasks, each under its name.
 * @returns The named tasks. Serve them with `serveTasks` or `serveQueue`, and use one as Main.
 * @example
 * ```ts
 * export const tasks = defineTasks({ add: (a: number, b: number) => a + b });
 * ```
 */
export function defineTasks<T extends Tasks<T>>(functions: T): Readonly<T> {
  mustBe(isObject(functions), "defineTasks's argument", 'an object of functions', functions);
  const tasks = Object.entries(functions as object as Record<string, AnyFunction>).map(
    ([name, fn]) => {
      checkFunction(fn, `The task "${name}"`);
      // One function may serve under several names, so under any but its own it gets a wrapper.
      const task = fn.name === name ? fn : (...args: unknown[]) => fn(...args);
      return [name, register(name, task, known.has(fn) ? known.get(fn)!.code : fn)];
    },
  );
  return Object.freeze(Object.fromEntries(tasks) as T);
}

/**
 * Lets a caller use named tasks without importing their code. Such a task runs only on a thread or
 * a server that serves it. In this process it fails with `unknown-task`.
 *
 * @typeParam T The type of the tasks, usually `typeof tasks` from an `import type`.
 * @returns An object that has a task of every name in `T`, without its code.
 * @example
 * ```ts
 * const tasks = remoteTasks<{ add(a: number, b: number): number }>();
 * const main = new InvocableFunction2(tasks.add, 1, 2);
 * ```
 */
export function remoteTasks<T extends Tasks<T>>(): Readonly<T> {
  const made = new Map<string, AnyFunction>();
  const tasks = new Proxy(Object.freeze({}), {
    get(_, name) {
      // With a `then`, the object could not be returned from an async function.
      if (typeof name !== 'string' || name === 'then') return;
      if (!made.has(name)) {
        const task = register(name, () => failHere(name));
        made.set(name, task);
      }
      return made.get(name);
    },
  });
  remoteSets.add(tasks);
  return tasks as T;
}

function failHere(name: string): never {
  throw new InvocableError(
    'unknown-task',
    `The task ${JSON.stringify(name)} came from remoteTasks() and has no code here. ` +
      'Run it in a context whose dispatcher is a WorkerPool or QueueDispatcher that serves it.',
  );
}

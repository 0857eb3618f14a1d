import { InvocableError } from '../errors.js';
import type { AnyFunction } from '../invocables/invocable.js';

/** Finds a served task. Only own fields count, so `constructor` and `__proto__` name nothing. */
export function findTask(tasks: object, name: string): AnyFunction {
  const task: unknown = Object.hasOwn(tasks, name) && tasks[name as keyof object];
  if (typeof task === 'function') return task as AnyFunction;
  throw new InvocableError(
    'unknown-task',
    `No task named ${JSON.stringify(name.slice(0, 200))} is served here. Add it to the served ` +
      `defineTasks object, which has: ${Object.keys(tasks).join(', ') || 'none'}.`,
  );
}

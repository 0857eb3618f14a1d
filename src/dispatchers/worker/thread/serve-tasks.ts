import {
  checkFunction,
  checkOptions,
  isObject,
  mustBe,
  type Check,
} from '../../../check-options.js';
import type { Tasks } from '../../../tasks/define-tasks.js';
import { currentPlatform } from '../platforms/current.js';
import { watchStart } from '../platforms/failed-start.js';
import { TaskRunner } from './task-runner.js';

/**
 * The options of {@link serveTasks}.
 *
 * @example
 * ```ts
 * const options: ServeTasksOptions = { onClose: () => console.log('This thread ends.') };
 * ```
 */
export interface ServeTasksOptions {
  /**
   * Runs before this thread retires or its pool closes, and is awaited for at most the pool's
   * `terminateAfter`. What it throws goes to the pool's `onError`. It does not run when the process
   * simply exits.
   */
  onClose?: (() => unknown) | undefined;
}

const OPTION_CHECKS: Record<keyof ServeTasksOptions, Check> = { onClose: checkFunction };

let serving = false;
// The watch begins as this module loads, which is before the worker's own set-up can fail.
const stopWatchingStart = watchStart();

/**
 * Serves named tasks to the `WorkerPool` that started this thread. Call it once in the worker's
 * module, after any set-up: calls wait until then.
 *
 * @param tasks The named tasks, as `defineTasks` returns them.
 * @param options What to do before the thread ends.
 * @example
 * ```ts
 * serveTasks(defineTasks({ add: (a: number, b: number) => a + b }));
 * ```
 */
export function serveTasks<T extends Tasks<T>>(tasks: T, options: ServeTasksOptions = {}): void {
  mustBe(isObject(tasks), "serveTasks's argument", 'an object from defineTasks', tasks);
  checkOptions(options, OPTION_CHECKS, 'serveTasks');
  if (serving) throw new TypeError('serveTasks was called twice. Serve all tasks in one object.');

  const platform = currentPlatform();
  const port = platform.sendHandshake();
  if (!port) {
    throw new TypeError(
      "serveTasks was called outside a worker. Call it in the module that a WorkerPool's worker option names.",
    );
  }
  serving = true;
  stopWatchingStart();
  const runner = new TaskRunner(platform, platform.port(port, 'thread'), tasks, options.onClose);
  platform.onCrash((cause) => runner.crash(cause));
}

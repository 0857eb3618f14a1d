import { isObject } from '../../../check-options.js';
import { childrenOf } from '../../../transport/graph.js';
import * as protocol from '../wire/protocol.js';
import type { Batch, Code, SerializedArgs } from '../wire/protocol.js';

/** A task that has reached its thread. */
export interface ReceivedTask {
  readonly taskId: number;
  readonly code: Code;
  args: unknown[] | SerializedArgs;
}

/** The tasks of a batch, each with arguments that no other can reach. */
export function readBatch(batch: Batch): ReceivedTask[] {
  const tasks: ReceivedTask[] = [];
  for (let at = 2, taskId = batch[1]; at < batch.length; taskId = protocol.nextTaskId(taskId)) {
    const code = batch[at++] as Code;
    const count = batch[at++] as number;
    const args = count === protocol.ARGS_SERIALIZED ? batch[at++] : batch.slice(at, (at += count));
    tasks.push({ taskId, code, args: args as ReceivedTask['args'] });
  }
  if (tasks.length > 1) separate(tasks);
  return tasks;
}

/**
 * A batch is one message, and a clone keeps identity within a message, so an object that two calls
 * passed arrives as one. The first task keeps it, and the others get copies before any has run.
 *
 * This is done here rather than by the pool, since what has been cloned has no getters or proxies
 * to hide a part, and the caller's thread is spared the work.
 */
function separate(tasks: readonly ReceivedTask[]): void {
  const owners = new Map<object, ReceivedTask>();
  for (const task of tasks) {
    if (reachesAnother(task, owners)) task.args = structuredClone(task.args);
  }
}

/** Whether a task holds an object of an earlier one. Until it finds one, it marks its own. */
function reachesAnother(task: ReceivedTask, owners: Map<object, ReceivedTask>): boolean {
  const unseen = (Array.isArray(task.args) ? task.args : [task.args]).filter(isObject) as object[];
  for (let part; (part = unseen.pop());) {
    const owner = owners.get(part);
    if (owner === task) continue;
    // Only a clone can look into an error, whose cause is hidden.
    if (owner || part instanceof Error) return true;
    owners.set(part, task);
    if (ArrayBuffer.isView(part)) unseen.push(part.buffer);
    else for (const child of childrenOf(part)) if (isObject(child)) unseen.push(child);
  }
  return false;
}

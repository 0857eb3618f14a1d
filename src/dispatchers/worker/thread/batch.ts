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
  let taskId = batch[1];
  let at = 2;
  while (at < batch.length) {
    const code = batch[at] as Code;
    const count = batch[at + 1] as number;
    at += 2;
    if (count === protocol.ARGS_SERIALIZED) {
      tasks.push({ taskId, code, args: batch[at] as SerializedArgs });
      at++;
    } else {
      tasks.push({ taskId, code, args: batch.slice(at, at + count) });
      at += count;
    }
    taskId = protocol.nextTaskId(taskId);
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

/**
 * Whether a task's arguments hold an object of an earlier task. The others are noted in `owners`.
 */
function reachesAnother(task: ReceivedTask, owners: Map<object, ReceivedTask>): boolean {
  const unseen = (Array.isArray(task.args) ? task.args : [task.args]).filter(isObject) as object[];
  while (unseen.length) {
    const part = unseen.pop()!;
    const owner = owners.get(part);
    if (owner === task) continue;
    // An error's cause is not enumerable and may be shared too, so a task with an error is always
    // copied.
    if (owner || part instanceof Error) return true;
    owners.set(part, task);
    if (ArrayBuffer.isView(part)) unseen.push(part.buffer);
    else for (const child of childrenOf(part)) if (isObject(child)) unseen.push(child);
  }
  return false;
}

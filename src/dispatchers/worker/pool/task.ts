import { InvocableError } from '../../../errors.js';
import { callScope } from '../../../invocables/call-scope.js';
import type { AnyFunction } from '../../../invocables/invocable.js';
import type { Job } from '../../../job/dispatcher.js';
import { taskOf } from '../../../tasks/define-tasks.js';
import type { Code, ScopeRequest, SerializedArgs } from '../wire/protocol.js';
import { notCloneable, serialize } from '../wire/serialize.js';
import { areSmallAndPlain } from '../wire/size-estimate.js';
import type { Transfers } from '../wire/transfers.js';

/** A job that is ready to be sent. It is made late, so that a waiting call holds few objects. */
export interface Task {
  readonly job: Job;
  /** Its place in the order of arrival. */
  readonly order: number;
  readonly code: Code;
  /** Absent if the arguments are a little plain data, which goes into the batch as it is. */
  readonly serializedArgs: SerializedArgs | undefined;
  readonly transfers: Transfers | undefined;
  /** Whether it may be sent ahead, at the risk of being taken back and sent again. */
  readonly small: boolean;
  /** Its id on the thread that it was last sent to. */
  taskId: number;
}

const namedCodes = new WeakMap<AnyFunction, Code>();
const inlineCodes = new WeakMap<AnyFunction, Code>();
let lastInline = { source: '' };

function inlineCode(fn: AnyFunction | undefined, name: string): Code {
  if (!fn) {
    throw new InvocableError(
      'unknown-task',
      `The task ${JSON.stringify(name)} came from remoteTasks() and has no code to send. ` +
        'Use a WorkerPool whose worker option names a module that serves it.',
    );
  }
  const source = Function.prototype.toString.call(fn);
  if (/\{\s*\[native code\]\s*\}\s*$/.test(source)) {
    throw new InvocableError(
      'not-self-contained',
      `Main cannot run inline on a thread, because ${JSON.stringify(name)} is native or bound, ` +
        'as a method that uses `this` is. Pass a function that needs only its arguments, or make ' +
        'it a named task with defineTasks.',
    );
  }
  // Closures made in a loop then share one object, which a batch holds only once.
  if (source !== lastInline.source) lastInline = { source };
  return lastInline;
}

function codeOf(fn: AnyFunction, hasWorkerModule: boolean): Code {
  const codes = hasWorkerModule ? namedCodes : inlineCodes;
  let code = codes.get(fn);
  if (!code) {
    const task = taskOf(fn);
    code =
      task && hasWorkerModule ? { name: task.name } : inlineCode(task ? task.code : fn, fn.name);
    codes.set(fn, code);
  }
  return code;
}

function scopeOf({ args, id, attempt, headers }: Job): ScopeRequest {
  const at = [...args.keys()].filter((index) => args[index] === callScope);
  return headers ? { at, id, attempt, headers } : { at, id, attempt };
}

/** Only threads with a worker module know tasks by name. Throws what the call should fail with. */
export function prepareTask(job: Job, order: number, hasWorkerModule: boolean): Task {
  const code = codeOf(job.fn, hasWorkerModule);
  const task: Task = {
    job,
    order,
    code,
    serializedArgs: undefined,
    transfers: undefined,
    small: true,
    taskId: 0,
  };
  const { args } = job;
  try {
    const scoped = args.includes(callScope);
    if (!scoped && !job.isStream && areSmallAndPlain(args)) return task;

    const scope = scoped ? scopeOf(job) : undefined;
    const { serialized, transfers, small } = serialize(
      args.map((arg) => (arg === callScope ? null : arg)),
    );
    const serializedArgs: SerializedArgs = { args: serialized, scope };
    if (job.isStream) serializedArgs.isStream = true;
    return { ...task, serializedArgs, transfers, small };
  } catch (cause) {
    throw notCloneable('An argument', cause);
  }
}

// What a pool and its threads say to each other, on every platform. Messages are arrays because a
// structured clone of one is much cheaper than that of an object with named fields.
import type { Job } from '../../../job/dispatcher.js';
import type { PartlyPacked } from '../../../transport/pack.js';
import type { PackedBuffers } from './buffers.js';

/**
 * This number is raised when the messages change, so that two versions of the package do not
 * misread each other.
 */
export const PROTOCOL = 3;

/**
 * A thread speaks first, once it serves: a browser drops what is sent to a worker that does not
 * listen yet. Everything else goes through `port`, which leaves the worker's own channel to the
 * user.
 */
export interface Handshake {
  invocables: number;
  port: MessagePort;
}

/** What a thread says in place of `Handshake` if its set-up fails in a way that does not end it. */
export interface FailedStart {
  invocables: number;
  cause: Serialized;
}

/** What to run: a served task, or a function's source. */
export type Code = { name: string } | { source: string };

/** A value as it is, or if a clone would lose a part of it, `undefined` and the packed value. */
export type Serialized = [
  value: unknown,
  packed?: PartlyPacked & { buffers: PackedBuffers | undefined },
];

/** The arguments of a task that is a stream, has a scope, or has more than a little plain data. */
export interface SerializedArgs {
  args: Serialized;
  scope: ScopeRequest | undefined;
  isStream?: true;
}

/** How many items a stream's thread may pull that its reader has not taken. */
export const ITEMS_AHEAD = 16;
/** The pool sends a `GRANT` each time that the reader has taken this many. */
export const ITEMS_PER_GRANT = 8;

/** Where among the arguments the live scope goes, and what it holds. */
export interface ScopeRequest {
  at: number[];
  id: string;
  attempt: number;
  headers?: Job['headers'];
}

/** In a batch, this takes the place of the number of arguments, and `SerializedArgs` follow it. */
export const ARGS_SERIALIZED = -1;

// The types of the messages from the pool to a thread.
export const SHARE_MEMORY = 0;
export const RUN = 1;
export const ABORT = 2;
/** `onProgress` has finished with a report. */
export const REPORTED = 3;
/** Comes just before each large task, in case that one cannot be read. */
export const LARGE_TASK = 4;
/** The thread is to run `onClose` and exit, within so many milliseconds. */
export const CLOSE = 5;
/** A stream may pull `ITEMS_PER_GRANT` more items. */
export const GRANT = 6;

/**
 * Tasks with consecutive ids. Each is its code, the number of its arguments, and those arguments.
 * Or else it is its code, `ARGS_SERIALIZED` and its `SerializedArgs`.
 */
export type Batch = [type: typeof RUN, firstTaskId: number, ...tasks: unknown[]];

export type ToThread =
  | [type: typeof SHARE_MEMORY, claims: SharedArrayBuffer, sharedResults: SharedArrayBuffer]
  | Batch
  | [type: typeof ABORT, taskId: number, ...reason: Serialized]
  | [type: typeof LARGE_TASK | typeof GRANT, taskId: number]
  | [type: typeof REPORTED, report: number]
  | [type: typeof CLOSE, ms: number];

// The types of the messages from a thread to the pool.
export const SUCCEEDED = 7;
export const FAILED = 8;
export const REPORT = 9;
/** A report or an item cannot be cloned. That fails the call, though its task is still running. */
export const REPORT_FAILED = 10;
/** An uncaught error in a browser, which does not end the thread by itself. */
export const CRASHED = 11;
/** Comes just before each large result, in case that one cannot be read. */
export const LARGE_RESULT = 12;
/** There are new results in the shared memory of `SharedResults`. */
export const RESULTS_SHARED = 13;
/** The task succeeded, but its value cannot be cloned. The message has the error that says why. */
export const VALUE_NOT_CLONEABLE = 14;
/** `onClose` is over. The message has its error, if it failed. */
export const CLOSED = 15;
/** An item of a stream. The task's result follows the last. */
export const ITEM = 16;
/** Closing a stream's source threw. */
export const CLOSE_SOURCE_FAILED = 17;

export type LargeResult = [type: typeof LARGE_RESULT, taskId: number, succeeded: boolean];

export type FromThread =
  | LargeResult
  | [type: typeof SUCCEEDED | typeof ITEM, taskId: number, ...value: Serialized]
  | [
      type:
        | typeof FAILED
        | typeof REPORT_FAILED
        | typeof VALUE_NOT_CLONEABLE
        | typeof CLOSE_SOURCE_FAILED,
      taskId: number,
      ...error: Serialized,
    ]
  | [type: typeof REPORT, taskId: number, report: number, ...value: Serialized]
  | [type: typeof RESULTS_SHARED]
  | [type: typeof CLOSED, exitsItself: boolean, ...error: Serialized]
  | [type: typeof CRASHED, ...cause: Serialized];

/** Task ids count from 1, and wrap before they outgrow a small integer. */
const MAX_TASK_ID = 2 ** 29;

export function nextTaskId(taskId: number): number {
  return (taskId % MAX_TASK_ID) + 1;
}

export function taskIdsBetween(earlier: number, later: number): number {
  return (later - earlier + MAX_TASK_ID) % MAX_TASK_ID;
}

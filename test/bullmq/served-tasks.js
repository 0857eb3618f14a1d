// What the server processes of these tests serve.
import { threadId } from 'node:worker_threads';
import { defineTasks } from 'invocables';
import { tasks as contractTasks } from '../dispatchers/contract-tasks.js';

export const tasks = defineTasks({
  ...contractTasks,
  where: () => ({ pid: process.pid, threadId }),
  headers: ({ headers }) => headers,
  exit: (code) => process.exit(code),
  /** Reports where it runs, and never ends in the process `pid`. */
  async hangIn(pid, { id, attempt, report }) {
    const seen = { pid: process.pid, id, attempt };
    await report(seen);
    return pid === process.pid ? new Promise(() => {}) : seen;
  },
  block(ms, { report }) {
    report('begun');
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
  },
});

import { setTimeout as sleep } from 'node:timers/promises';
import { defineTasks, type CallScope } from 'invocables';

export const tasks = defineTasks({
  /** Stands for work that takes longer than a request should. */
  async report(year: number, { signal }: CallScope) {
    await sleep(500, undefined, { signal });
    if (year > new Date().getFullYear()) throw new RangeError(`${year} has not begun.`);
    return { year, days: (Date.UTC(year + 1) - Date.UTC(year)) / 86_400_000 };
  },
});

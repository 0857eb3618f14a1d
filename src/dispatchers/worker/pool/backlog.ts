import type { Job } from '../../../job/dispatcher.js';
import { prepareTask, type Task } from './task.js';

/** The jobs that no thread holds, in order of arrival. */
export class Backlog {
  /** How many wait, not counting those that were aborted. */
  size = 0;
  readonly #hasWorkerModule: boolean;
  readonly #onShrink: () => void;
  /** The jobs wait in an array from index `#next`. A linked list would cost an object for each. */
  #jobs: (Job | undefined)[] = [];
  #next = 0;
  /** Tasks that were looked at or taken back. They come before `#jobs`, and the oldest is last. */
  #front: Task[] = [];
  #order = 0;

  constructor(hasWorkerModule: boolean, onShrink: () => void) {
    this.#hasWorkerModule = hasWorkerModule;
    this.#onShrink = onShrink;
  }

  add(job: Job): void {
    job.onAbort = this.#onAbort;
    this.#jobs.push(job);
    this.size++;
  }

  putBack(returned: readonly Task[]): void {
    // One abort can set off another, so a task may come back whose job has just ended.
    const tasks = returned.filter(({ job }) => !job.ended);
    if (!tasks.length) return;
    for (const { job } of tasks) job.onAbort = this.#onAbort;
    this.#front = this.#front.concat(tasks).sort((a, b) => b.order - a.order);
    this.size += tasks.length;
  }

  /** The oldest task. Jobs that cannot be sent are failed on the way. */
  peek(): Task | undefined {
    while (this.size) {
      const task = this.#front.at(-1);
      if (task && !task.job.ended) return task;
      if (task) this.#front.pop();
      else this.#prepareNext();
    }
  }

  /** Removes the task that `peek` gave. */
  shift(): void {
    this.#front.pop();
    this.#shrink();
  }

  /** Removes every job, and returns them. */
  clear(): Job[] {
    const jobs = [...this.#front.map(({ job }) => job).reverse(), ...this.#jobs];
    this.#front = [];
    this.#jobs = [];
    this.#next = this.size = 0;
    const waiting = jobs.filter((job) => job?.ended === false) as Job[];
    for (const job of waiting) job.onAbort = undefined;
    return waiting;
  }

  #prepareNext(): void {
    const job = this.#jobs[this.#next]!;
    this.#jobs[this.#next++] = undefined;
    if (job.ended) return;
    try {
      this.#front.push(prepareTask(job, this.#order++, this.#hasWorkerModule));
    } catch (error) {
      job.reject(error);
      this.#shrink();
    }
  }

  /** An aborted job is skipped when its turn comes, which spares a search for it now. */
  readonly #onAbort = (): void => {
    this.#shrink();
    this.#onShrink();
  };

  /**
   * Counts one job less. Once most entries are stale, it drops those, so that memory follows
   * `size`.
   */
  #shrink(): void {
    this.size--;
    if (this.size * 4 >= this.#jobs.length + this.#front.length) return;
    this.#jobs = this.#jobs.slice(this.#next).filter((job) => !job!.ended);
    this.#front = this.#front.filter(({ job }) => !job.ended);
    this.#next = 0;
  }
}

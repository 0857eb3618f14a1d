import type { AnyFunction } from '../invocables/invocable.js';
import type { Schema } from '../schemas/schema.js';

/** What is known of a stream beyond the options of its call. */
export interface StreamPlan {
  /** The arguments as the user gave them. */
  readonly args: readonly unknown[];
  /** Turns such arguments into Main's. */
  readonly bind: (args: unknown[]) => unknown[];
  /** The time limit of each attempt's first item. */
  readonly timeout: number;
  /** The time limit of each later item, if that is not `timeout`. */
  readonly itemTimeout: number | undefined;
  readonly item: Schema | undefined;
  readonly resume: AnyFunction | undefined;
}

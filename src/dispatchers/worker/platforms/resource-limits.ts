import { checkNumber, checkOptions, type Check } from '../../../check-options.js';

/**
 * Node's limits for the memory of a thread.
 *
 * @example
 * ```ts
 * const pool = new WorkerPool({ resourceLimits: { maxOldGenerationSizeMb: 256 } });
 * ```
 */
export interface ResourceLimits {
  /** The size of the main heap, in MB. */
  maxOldGenerationSizeMb?: number | undefined;
  /** The size of the heap for new objects, in MB. */
  maxYoungGenerationSizeMb?: number | undefined;
  /** The size of the memory for generated code, in MB. */
  codeRangeSizeMb?: number | undefined;
  /** The size of the stack, in MB. */
  stackSizeMb?: number | undefined;
}

const checkMegabytes = checkNumber('a number of megabytes above 0', (mb) => mb > 0);

const LIMIT_CHECKS: Record<keyof ResourceLimits, Check> = {
  maxOldGenerationSizeMb: checkMegabytes,
  maxYoungGenerationSizeMb: checkMegabytes,
  codeRangeSizeMb: checkMegabytes,
  stackSizeMb: checkMegabytes,
};

export const checkResourceLimits: Check = (limits, name) =>
  checkOptions(limits, LIMIT_CHECKS, name);

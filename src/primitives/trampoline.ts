import { fire, List, type Listeners } from './list.js';
import { runCleanUp } from './log-error.js';

const MAX_DEPTH = 16;
const deferred: Listeners = new List();
let depth = 0;

/**
 * Runs a step that may set off another like it, as one cancellation does the next. Steps that are
 * nested too deeply run when the stack has unwound, still before the outermost one returns.
 */
export function trampoline(step: () => void): void {
  if (depth > MAX_DEPTH) return void deferred.add(step);
  depth++;
  runCleanUp(step);
  if (depth === 1) fire(deferred);
  depth--;
}

import { List } from '../../primitives/list.js';
import type { Attempt } from '../attempt/attempt.js';
import type { Call } from './call.js';
import { runHandler } from './handlers.js';

/** Queues a report, and resolves when `onProgress` has had it. */
export type Report = (value: unknown, from: Attempt) => Promise<void> | undefined;

/**
 * Runs `onProgress` for each report, one at a time and before the other handlers. The loop begins
 * inside `start`, so it keeps the caller's store even when reports come from a thread.
 */
export function deliverProgress(call: Call): Report {
  const reports = new List<{ value: unknown; from: Attempt; delivered: () => void }>();
  let wake: () => void;

  const deliver = async (): Promise<void> => {
    while (reports.size || !call.ended) {
      const report = reports.shift();
      if (!report) {
        await new Promise<void>((resolve) => (wake = resolve));
        continue;
      }
      // A call or an attempt that was aborted should end promptly, so its waiting reports are
      // dropped.
      if (!call.abortReason && !report.from.abortReason) {
        await runHandler(call, 'onProgress', call.options.onProgress, report.value);
      }
      report.delivered();
    }
  };

  call.holdHandlers(deliver());
  call.onOutcome(() => wake());
  return (value, from) => {
    if (call.ended) return;
    return new Promise((delivered) => {
      reports.add({ value, from, delivered });
      wake();
    });
  };
}

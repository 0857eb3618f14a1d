import { List } from '../primitives/list.js';
import type { Attempt } from './attempt.js';
import type { Call } from './call.js';
import { runHandler, type AnyHandler } from './handlers.js';

/**
 * Runs `onProgress` for each report, one at a time. The loop begins inside `start`, so it keeps the
 * caller's store even when reports come from a thread.
 */
export function deliverProgress(call: Call, onProgress: AnyHandler): void {
  const reports = new List<{ value: unknown; from: Attempt; delivered: () => void }>();
  let wake: () => void;

  const deliver = async (): Promise<void> => {
    while (reports.size || !call.result) {
      const report = reports.shift();
      if (!report) await new Promise<void>((resolve) => (wake = resolve));
      // What was cancelled or timed out ends promptly, and does not work through its backlog.
      else if (!call.abortReason && !report.from.abortReason) {
        await runHandler(call, 'onProgress', onProgress, report.value);
      }
      report?.delivered();
    }
  };

  call.reported = deliver();
  call.report = (value, from) =>
    new Promise<void>((delivered) => {
      reports.add({ value, from, delivered });
      wake();
    });
  call.onOutcome(() => {
    call.report = undefined;
    wake();
  });
}

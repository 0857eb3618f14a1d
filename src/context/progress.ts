import { List } from '../primitives/list.js';
import type { Call } from './call.js';
import { runHandler, type AnyHandler } from './handlers.js';

/**
 * Runs `onProgress` for each report, one at a time. The loop begins inside `start`, so it keeps the
 * caller's store even when reports come from a thread.
 */
export function deliverProgress(call: Call): void {
  const { onProgress } = call.controls;
  if (!onProgress) return;
  const reports = new List<[value: unknown, delivered: () => void]>();
  let wake: () => void;

  const deliver = async (): Promise<void> => {
    while (reports.size || !call.result) {
      const report = reports.shift();
      if (!report) await new Promise<void>((resolve) => (wake = resolve));
      // A cancelled call ends promptly, and does not work through its backlog.
      else if (!call.abortReason)
        await runHandler(call, 'onProgress', onProgress as AnyHandler, report[0]);
      report?.[1]();
    }
  };

  call.reported = deliver();
  call.report = (value) =>
    new Promise<void>((delivered) => {
      reports.add([value, delivered]);
      wake();
    });
  call.onOutcome(() => {
    call.report = undefined;
    wake();
  });
}

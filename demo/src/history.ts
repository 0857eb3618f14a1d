import { isCancelled, type CallInfo, type Hooks } from 'invocables';
import { byId, element } from './dom.js';

const MOST_ROWS = 12;
/** The time line skips what lies between calls, and leaves this much of a gap. */
const GAP_MS = 60;

type Phase = 'waiting' | 'main' | 'attempt-failed' | 'on-success' | 'on-error' | 'on-finally';

interface Row {
  start: number;
  /** Each phase lasts until the next one begins. */
  phases: { phase: Phase; from: number }[];
  end?: number;
  bar: HTMLElement;
  outcome: HTMLElement;
  time: HTMLElement;
}

/** Draws each call as a bar on a time line. The hooks that it returns are all that it is told. */
export function showHistory(): Hooks {
  const rows = new WeakMap<CallInfo, Row>();
  let shown: Row[] = [];
  let running = 0;
  let skipped = 0;
  let idleSince = 0;
  let frame = 0;
  const now = () => (running ? performance.now() - skipped : idleSince);

  function draw(): void {
    cancelAnimationFrame(frame);
    const [first, last] = [shown[0]!.start, now()];
    const percent = (ms: number) => `${(100 * ms) / Math.max(last - first, 1)}%`;
    for (const { phases, bar, end = last } of shown) {
      const begun = phases.filter(({ from }) => from <= end);
      const parts = begun.map(({ phase, from }, index) => {
        const part = element('i', phase);
        part.style.left = percent(from - first);
        part.style.width = percent((begun[index + 1]?.from ?? end) - from);
        return part;
      });
      bar.replaceChildren(...parts);
    }
    byId('axis').textContent =
      `The time line spans ${((last - first) / 1000).toFixed(1)} s, without idle time.`;
    if (running) frame = requestAnimationFrame(draw);
  }

  /** Ends the running attempt. Hooks learn only afterwards when the first one began. */
  function endAttempt(call: CallInfo, phase: Phase): Row {
    const row = rows.get(call)!;
    row.phases[1]!.from = row.start + call.queuedMs;
    row.phases = row.phases.filter(({ from }, index) => index < 2 || from <= now());
    const current = row.phases.at(-1)!;
    if (current.phase === 'main') current.phase = call.attempt ? phase : 'waiting';
    return row;
  }

  function enter(row: Row, phase: Phase, from = now()): void {
    row.phases.push({ phase, from });
  }

  return {
    onStart(call) {
      if (!running++) skipped = performance.now() - idleSince - GAP_MS;
      const [bar, outcome, time] = [
        element('div', 'bar'),
        element('span', 'outcome', 'running'),
        element('span', 'time'),
      ];
      const row: Row = { start: now(), phases: [], bar, outcome, time };
      enter(row, 'waiting', row.start);
      enter(row, 'main', row.start);
      rows.set(call, row);

      const name = element(
        'span',
        'call',
        call.name,
        ' ',
        element('small', 'muted', call.dispatcher),
      );
      const calls = byId('calls');
      calls.prepend(element('li', '', name, bar, outcome, time));
      calls.children[MOST_ROWS]?.remove();
      shown = [...shown, row].slice(-MOST_ROWS);
      draw();
    },

    onRetry(call, _, delayMs) {
      const row = endAttempt(call, 'attempt-failed');
      enter(row, 'waiting');
      enter(row, 'main', now() + delayMs);
      row.outcome.textContent = `attempt ${call.attempt + 1}`;
    },

    onSuccess(call) {
      enter(endAttempt(call, 'main'), 'on-success');
    },

    onError(call) {
      enter(endAttempt(call, call.status === 'cancelled' ? 'main' : 'attempt-failed'), 'on-error');
    },

    onFinally(call, result) {
      const row = rows.get(call)!;
      enter(row, 'on-finally', (row.end = now()));
      const error = result.isErr() ? (result.error as { code?: string }) : undefined;
      const word =
        isCancelled(error) && error.reason === 'superseded'
          ? error.reason
          : (error?.code ?? call.status);
      row.outcome.textContent = call.attempt > 1 ? `${word} ×${call.attempt}` : word;
      row.outcome.classList.add(call.status);
      row.time.textContent = `${Math.round(call.durationMs)} ms`;
      idleSince = row.end;
      running--;
      draw();
    },
  };
}

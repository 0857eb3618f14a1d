import { checkCount, checkOptions, mustBe } from '../check-options.js';
import type { Hooks } from '../context/index.js';
import type { CallInfo } from '../job/call-info.js';
import { List } from '../primitives/list.js';
import { CallRecord } from './call-record.js';
import { TimelineView } from './view.js';

/** The time line skips the time when no call runs, and leaves this much of a gap. */
const GAP_MS = 60;

/**
 * Draws each call of a context as a bar in the page. It shows names, phases and outcomes, but no
 * arguments or values.
 *
 * @param element Where to draw. It must be able to hold a shadow root, as a `div` can.
 * @param options How many calls to keep.
 * @returns The hooks, for a context's option `hooks`.
 * @example
 * ```ts
 * const pane = document.body.appendChild(document.createElement('div'));
 * const context = new AsyncContext({ hooks: timeline(pane, { max: 50 }) });
 * AsyncFunction.start({ main: () => fetch('/customers'), context });
 * ```
 */
export function timeline(
  // Read from globalThis, so that the declaration also compiles without the DOM's types.
  element: typeof globalThis extends { Element: { prototype: infer E } } ? E : never,
  options?: {
    /** How many of the latest calls are kept. 200 by default. */
    max?: number | undefined;
  },
): Hooks {
  const isElement = typeof (element as Partial<Element> | null)?.attachShadow === 'function';
  mustBe(isElement, "timeline's first argument", 'an element', element);
  checkOptions(options ?? {}, { max: checkCount(1) }, 'timeline');
  const max = options?.max ?? 200;

  const view = new TimelineView(element);
  const kept = new List<CallRecord>();
  const unfinished = new Map<CallInfo, CallRecord>();
  let skipped = 0;
  let idleSince = 0;
  let frameIsDue = false;
  const now = (): number => (unfinished.size ? performance.now() - skipped : idleSince);

  // Hooks only take notes. The page is touched once a frame, however many calls there are.
  function drawSoon(): void {
    if (frameIsDue) return;
    frameIsDue = true;
    nextFrame(element, () => {
      frameIsDue = false;
      const records: CallRecord[] = [];
      for (let node = kept.first; node; node = node.next) records.push(node.value);
      view.draw(records, now());
      if (element.isConnected && records.some(({ end }) => end === undefined)) drawSoon();
    });
  }

  // There is no onError hook, since that would keep unhandled failures off the console.
  return {
    onStart(call) {
      // A context and one that extends it may both have been given these hooks.
      if (unfinished.has(call)) return;
      if (!unfinished.size) skipped = performance.now() - idleSince - GAP_MS;
      const record = new CallRecord(call, performance.now() - skipped);
      unfinished.set(call, record);
      kept.add(record);
      if (kept.size > max) kept.shift();
      drawSoon();
    },
    onRetry: (call, _, delayMs) => unfinished.get(call)?.retry(now(), delayMs),
    onFinally(call, result) {
      const record = unfinished.get(call);
      if (record) {
        idleSince = now();
        record.finish(idleSince, result.isErr() && result.error);
      }
      unfinished.delete(call);
      drawSoon();
    },
  };
}

/** jsdom has no frames, unless it is told to pretend. */
function nextFrame(element: Element, callback: () => void): void {
  const page = element.ownerDocument.defaultView ?? window;
  if (page.requestAnimationFrame) page.requestAnimationFrame(callback);
  else page.setTimeout(callback, 16);
}

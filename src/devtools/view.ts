import { STYLES } from './styles.js';
import type { Phase, Trace } from './call-record.js';

const LEGEND: Record<Phase, string> = {
  waiting: 'waiting',
  main: 'Main',
  'attempt-failed': 'failed attempt',
  'on-success': 'OnSuccess',
  'on-error': 'OnError',
  'on-finally': 'OnFinally',
};

/** Deeper children are indented no further, so that their names stay readable. */
const MOST_INDENTS = 6;

/** The time line's part of the page. */
export class View {
  readonly #calls = element('ol', 'calls');
  readonly #span = element('span', 'span', 'No calls yet.');
  /** The rows of finished calls, which never change again. */
  readonly #finished = new WeakMap<Trace, HTMLElement>();

  constructor(host: Element) {
    // Unlike a style element, this needs no leave from a Content Security Policy.
    const sheet = new (host.ownerDocument.defaultView ?? window).CSSStyleSheet();
    sheet.replaceSync(STYLES);
    const legend = Object.entries(LEGEND).map(([phase, label]) =>
      element('span', '', element('i', phase), label),
    );
    const root = host.shadowRoot ?? host.attachShadow({ mode: 'open' });
    root.adoptedStyleSheets = [sheet];
    root.replaceChildren(element('p', 'legend', this.#span, ...legend), this.#calls);
  }

  /** Shows `traces`, which are in the order of their starts. */
  draw(traces: readonly Trace[], now: number): void {
    const first = traces[0]?.start ?? now;
    const span = Math.max(now - first, 1);
    // Bars are placed against these two, so a finished row moves without being touched.
    this.#calls.style.cssText = `--first: ${first}; --span: ${span}`;
    this.#span.textContent = `${(span / 1000).toFixed(1)} s, without idle time`;

    const rows = asTree(traces).map(([trace, depth]) => {
      const row = this.#finished.get(trace) ?? drawRow(trace, now);
      if (trace.end !== undefined) this.#finished.set(trace, row);
      row.ariaLevel = String(depth + 1);
      row.style.setProperty('--depth', String(Math.min(depth, MOST_INDENTS)));
      return row;
    });
    setChildren(this.#calls, rows);
  }
}

/** Each call with its depth: the newest first, and under each its children, in the order they began. */
function asTree(traces: readonly Trace[]): [Trace, number][] {
  const children = new Map<string | undefined, Trace[]>();
  const stack: [Trace, number][] = [];
  for (const trace of traces) {
    const siblings = children.get(trace.parentId);
    if (siblings) siblings.push(trace);
    else stack.push([trace, 0]);
    if (!children.has(trace.id)) children.set(trace.id, []);
  }
  const ordered: [Trace, number][] = [];
  for (let next; (next = stack.pop());) {
    const [{ id }, depth] = next;
    ordered.push(next);
    for (const child of children.get(id)!.splice(0).reverse()) stack.push([child, depth + 1]);
  }
  return ordered;
}

function drawRow(trace: Trace, now: number): HTMLElement {
  trace.catchUp(now);
  const { name, phases, attempt, status, durationMs } = trace;
  const bar = element('span', 'bar');
  phases.forEach(({ phase, from }, index) => {
    const to = phases[index + 1]?.from ?? trace.end ?? now;
    bar.appendChild(element('i', phase)).style.cssText = `--from: ${from}; --to: ${to}`;
  });
  const call = element('span', 'call', name, ' ', element('small', '', trace.dispatcher));
  call.title = name;
  const word = trace.code ?? status;
  const outcome = element('span', `outcome ${status}`, attempt > 1 ? `${word} ×${attempt}` : word);
  outcome.title = word;
  const time = element('span', 'time', `${Math.round(durationMs ?? now - trace.start)} ms`);
  return element('li', '', call, bar, outcome, time);
}

/** Leaves the rows that stay where they are, which keeps a selection and the scroll position. */
function setChildren(list: HTMLElement, rows: readonly Element[]): void {
  const wanted = new Set(rows);
  for (const row of Array.from(list.children)) if (!wanted.has(row)) row.remove();
  let next = list.firstElementChild;
  for (const row of rows) {
    if (row === next) next = row.nextElementSibling;
    else list.insertBefore(row, next);
  }
}

/** Makes an element. Strings among its children become text, never markup. */
function element(tag: string, className: string, ...children: (Node | string)[]): HTMLElement {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

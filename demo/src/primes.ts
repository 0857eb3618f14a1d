import {
  AsyncFunction,
  InvocableFunction3,
  callScope,
  isCancelled,
  type AsyncContext,
} from 'invocables';
import { WorkerPool } from 'invocables/worker';
import { Result } from 'neverthrow';
import { tasks } from '../../examples/primes/tasks.js';
import { byId } from './dom.js';
import { showPulse } from './pulse.js';

const LIMIT = 5_000_000;
const PARTS = 5;

const pool = new WorkerPool({
  worker: () => new Worker(new URL('./primes-worker.ts', import.meta.url), { type: 'module' }),
  // The task is a loop that never looks at its signal, so there is no point in waiting for it.
  terminateAfter: 0,
});

/** Counts primes on the chosen dispatcher. The call site is the same for each. */
export function showPrimes(parent: AsyncContext): void {
  const [count, cancel] = [byId<HTMLButtonElement>('count'), byId<HTMLButtonElement>('cancel')];
  const progress = byId<HTMLProgressElement>('progress');
  const output = byId('primes-result');
  const watchFrames = showPulse();
  progress.max = LIMIT;

  function swap(from: HTMLButtonElement, to: HTMLButtonElement): void {
    to.disabled = false;
    if (document.activeElement === from) to.focus();
    from.disabled = true;
  }

  count.onclick = async () => {
    const choice = byId<HTMLSelectElement>('dispatcher').value as
      'microtask' | 'macrotask' | 'worker';
    const context = parent.extend({ dispatcher: choice === 'worker' ? pool : choice });
    const controller = new AbortController();
    cancel.onclick = () => controller.abort();
    swap(count, cancel);
    progress.value = 0;
    output.textContent = 'Counting…';
    const showLongestFrame = watchFrames();
    const began = performance.now();

    const size = LIMIT / PARTS;
    const parts = Array.from({ length: PARTS }, (_, part) =>
      AsyncFunction.start({
        main: new InvocableFunction3(
          tasks.countPrimes,
          part * size + 1,
          (part + 1) * size,
          callScope,
        ),
        onProgress: (numbers: number) => (progress.value += numbers),
        signal: controller.signal,
        context,
      }),
    );

    output.textContent = Result.combine(await Promise.all(parts)).match(
      (counts) => {
        const primes = counts.reduce((sum, found) => sum + found).toLocaleString('en');
        return `${primes} primes in ${Math.round(performance.now() - began)} ms`;
      },
      (error) => (isCancelled(error) ? 'Cancelled.' : error.message),
    );
    showLongestFrame();
    swap(cancel, count);
  };
}

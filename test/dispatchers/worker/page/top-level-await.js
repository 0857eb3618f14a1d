import { firstCalls } from './calls.js';

window.scenarios.topLevelAwait = () =>
  firstCalls([
    () => new Worker(new URL('./awaiting-worker.js', import.meta.url), { type: 'module' }),
    () => new Worker(new URL('./importing-worker.js', import.meta.url), { type: 'module' }),
  ]);

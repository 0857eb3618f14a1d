import * as core from 'invocables';
import * as threads from 'invocables/worker';
import runCalls from './calls.cjs';

await runCalls(core, threads, new URL('./worker.js', import.meta.url));

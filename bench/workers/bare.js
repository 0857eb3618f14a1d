import { parentPort } from 'node:worker_threads';
import { countPrimes } from './tasks.js';

parentPort.on('message', ([from, to]) => parentPort.postMessage(countPrimes(from, to)));

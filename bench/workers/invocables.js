import { defineTasks } from 'invocables';
import { serveTasks } from 'invocables/worker';
import { countPrimes, describe, increment } from './tasks.js';

serveTasks(defineTasks({ countPrimes, describe, increment }));

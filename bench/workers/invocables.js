import { defineTasks } from 'invocables';
import { serveTasks } from 'invocables/worker';
import { countPrimes, increment } from './tasks.js';

serveTasks(defineTasks({ countPrimes, increment }));

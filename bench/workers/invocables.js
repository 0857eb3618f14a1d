import { defineTasks } from 'invocables';
import { serveTasks } from 'invocables/worker';
import { countPrimes, describe, echo, increment } from './tasks.js';

serveTasks(defineTasks({ countPrimes, describe, echo, increment }));

import { serveTasks } from 'invocables/worker';
import { tasks } from '../../examples/primes/tasks.js';

serveTasks(tasks);

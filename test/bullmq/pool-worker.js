import { serveTasks } from 'invocables/worker';
import { tasks } from './served-tasks.js';

serveTasks(tasks);

import './failing-import.js';
import { serveTasks } from 'invocables/worker';

serveTasks({});

import { registerError } from 'invocables';
import { serveTasks } from 'invocables/worker';
import { Refused, tasks } from './tasks.js';

registerError(Refused, 'Refused');
// Late, since a browser drops the messages that arrive before a worker listens.
setTimeout(() => serveTasks(tasks), 100);

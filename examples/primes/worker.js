// A thread may not inherit tsx, so it is registered here. A compiled app needs only the last lines.
import { serveTasks } from 'invocables/worker';
import { register } from 'tsx/esm/api';

register();
const { tasks } = await import('./tasks.ts');
serveTasks(tasks);

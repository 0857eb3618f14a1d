import { serveTasks } from 'invocables/worker';

await Promise.reject(new Error('no database'));
serveTasks({});

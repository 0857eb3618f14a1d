// Makes the reports. It knows nothing of the web service.
import { AsyncContext } from 'invocables';
import { serveQueue } from 'invocables/bullmq';
import { tasks } from './tasks.js';

const context = new AsyncContext({
  timeout: 10_000,
  hooks: {
    onSuccess: (call) => console.log(`worker: ${call.id} is ready`),
    onError: (call, error) => console.log(`worker: ${call.id} failed with ${String(error)}`),
  },
});
const server = serveQueue(tasks, { queue: 'reports', connection: process.env.REDIS_URL!, context });
process.once('disconnect', () => void server.close());

import { QueueDispatcher } from 'invocables/bullmq';
import { afterAll, beforeAll, describe } from 'vitest';
import { tasks } from '../dispatchers/contract-tasks.js';
import { describeContract } from '../dispatchers/contract.js';
import { describeOnRedis, forkServer } from './support/rig.js';

describeOnRedis('a queue', (_, redis) => {
  describe.each([
    ['two server processes', {}],
    ['two server processes with pools', { threads: 2 }],
  ])('served', (title, more) => {
    let dispatcher, children;
    beforeAll(() => {
      const options = { queue: title, connection: redis().url };
      children = [1, 2].map(() => forkServer({ ...options, concurrency: 4, ...more }));
      dispatcher = new QueueDispatcher({ ...options, maxOutage: 20_000 });
    });
    afterAll(async () => {
      await dispatcher.close();
      for (const child of children) child.kill('SIGKILL');
    });
    describeContract(title, tasks, () => dispatcher);
  });
});

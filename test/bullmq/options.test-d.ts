import { AsyncContext, defineTasks } from 'invocables';
import { QueueDispatcher, serveQueue, type QueueServer } from 'invocables/bullmq';
import { WorkerPool } from 'invocables/worker';
import { expectTypeOf, it } from 'vitest';

declare const url: string;
const tasks = defineTasks({ add: (a: number, b: number) => a + b });

it('takes a URL or ioredis options, and a pool', async () => {
  await using dispatcher = new QueueDispatcher({ queue: 'q', connection: { host: 'h', tls: {} } });
  new AsyncContext({ dispatcher });
  const options = { queue: 'q', connection: url, dispatcher: new WorkerPool() };
  await using server = serveQueue(tasks, options);
  expectTypeOf(server).toEqualTypeOf<QueueServer>();
});

it('refuses what cannot work', () => {
  // @ts-expect-error There is no default address.
  new QueueDispatcher({ queue: 'q' });
  // @ts-expect-error Only a server has a concurrency.
  new QueueDispatcher({ queue: 'q', connection: url, concurrency: 2 });
  // @ts-expect-error A task is a function.
  serveQueue({ add: 1 }, { queue: 'q', connection: url });
});

import { AsyncContext, defineTasks, wrapService } from 'invocables';
import { QueueDispatcher, serveQueue } from 'invocables/bullmq';

const tasks = defineTasks({ double: (number) => new Map([[number, number * 2]]) });

export async function GET() {
  const options = { queue: 'next', connection: process.env.REDIS_URL };
  const server = serveQueue(tasks, options);
  const dispatcher = new QueueDispatcher(options);
  try {
    const remote = wrapService(tasks, { context: new AsyncContext({ dispatcher }) });
    return Response.json([...(await remote.double(21).orThrow())]);
  } finally {
    await Promise.all([dispatcher.close(), server.close()]);
  }
}

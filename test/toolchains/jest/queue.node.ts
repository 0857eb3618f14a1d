import { AsyncContext, defineTasks, wrapService } from 'invocables';
import { QueueDispatcher, serveQueue } from 'invocables/bullmq';

const tasks = defineTasks({
  echo: (value: unknown) => value,
  fail: () => Promise.reject(new RangeError('no')),
});

it('calls and serves a queue', async () => {
  const options = { queue: 'jest', connection: process.env.REDIS_URL! };
  const server = serveQueue(tasks, options);
  const dispatcher = new QueueDispatcher(options);
  const remote = wrapService(tasks, { context: new AsyncContext({ dispatcher }) });
  try {
    const value = { map: new Map([[1n, new Date(0)]]), bytes: Buffer.from('tea') };
    expect(await remote.echo(value).orThrow()).toEqual(value);
    await expect(remote.fail().orThrow()).rejects.toBeInstanceOf(RangeError);
  } finally {
    await Promise.all([dispatcher.close(), server.close()]);
  }
});

import { AsyncContext, streamCall } from 'invocables';
import { QueueDispatcher } from 'invocables/bullmq';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { tasks } from '../dispatchers/contract-tasks.js';
import { describeContract } from '../dispatchers/contract.js';
import { recorder } from '../support/recorder.js';
import { readAll } from '../support/streams.js';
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

  it('refuses a stream before anything is sent', async () => {
    await using dispatcher = new QueueDispatcher({ queue: 'streams', connection: redis().url });
    const onRetry = vi.fn();
    const context = new AsyncContext({ dispatcher, retry: 2, hooks: { onRetry } });
    const { handlers, phases } = recorder();
    // No server serves this queue, so a job that was sent would never be answered.
    const { error } = await readAll(streamCall(tasks.echo, [[1]], { context, ...handlers }));
    expect([error.code, phases]).toEqual(['not-cloneable', ['onError', 'onFinally']]);
    expect(onRetry).not.toHaveBeenCalled();
  });
});

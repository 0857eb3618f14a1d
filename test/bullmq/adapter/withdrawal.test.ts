import { remoteTasks } from 'invocables';
import { expect, it, vi } from 'vitest';
import { nextTurn } from '../../support/time.js';
import { describeOnRedis, eventually, upTo, valuesOf } from '../support/rig.js';

const remote = remoteTasks();

describeOnRedis('giving up calls in a long queue', (rig) => {
  async function longQueue(length) {
    const parts = rig();
    const calls = upTo(length).map((n) => parts.start(remote.work, [n], { onError() {} }));
    return { ...parts, calls, ids: await parts.queued(length) };
  }

  it.each([
    ['oldest first', (calls) => calls],
    ['newest first', (calls) => calls.reverse()],
    ['from the middle', (calls) => [...calls.splice(1_000, 1_500), ...calls]],
  ])('%s empties it', async (_, order) => {
    const { calls, queued, admin, queue } = await longQueue(3_500);
    for (const call of order(calls)) call.cancel();
    await queued(0);
    expect(await admin.keys(`bull:${queue}:*.*`)).toEqual([]);
  });

  it('searches only its ends: a job between them loses its arguments, and never runs', async () => {
    const { calls, ids, serve, admin, queue, queued } = await longQueue(2_101);
    calls.splice(1_050, 1)[0].cancel();
    const job = `bull:${queue}:${ids[1_050]}`;
    await eventually(async () => expect(await admin.hget(job, 'data')).toBe('{}'));
    await queued(2_101);
    const work = vi.fn((n) => n);
    serve({ work }, { concurrency: 50 });
    expect(await valuesOf(calls)).toEqual(upTo(2_101).toSpliced(1_050, 1));
    expect([work.mock.calls.length, await admin.exists(job)]).toEqual([2_100, 0]);
  });

  it('takes off a job that its cancellation overtook', async () => {
    const { dispatcher, context, start, queued, admin, queue } = await longQueue(1);
    // Until the dispatcher has read Redis's answer to that job, it would hold the next one back.
    await admin.ping();
    await nextTurn();
    const dispatch = (job) => (dispatcher.dispatch(job), void call.cancel());
    const hasty = context.extend({ dispatcher: { name: 'hasty', dispatch } });
    const call = start(remote.work, [], { context: hasty });
    await eventually(async () => expect(await admin.get(`bull:${queue}:id`)).toBe('2'));
    await queued(1);
  });
});

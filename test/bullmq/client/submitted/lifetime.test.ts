import { callScope, remoteTasks } from 'invocables';
import { expect, it, vi } from 'vitest';
import { errorOf } from '../../../support/recorder.js';
import { gate, sleep } from '../../../support/time.js';
import { tcpProxy } from '../../support/tcp-proxy.js';
import { describeOnRedis, eventually, upTo, valuesOf } from '../../support/rig.js';

const remote = remoteTasks();
const echo = (value) => value;

describeOnRedis('withdraw', (rig) => {
  it.each([
    ['delayed', 60_000],
    ['waiting', 0],
  ])('cancels a job that is %s, and keeps its id taken', async (status, runAfter) => {
    const { submit, serve, dispatcher, start, attached, admin, queue } = rig();
    await submit(remote.work, [1], { id: 'a', runAfter }).orThrow();
    expect(await dispatcher.status('a').orThrow()).toBe(status);
    const before = dispatcher.attach(remote.work, 'a', { onError() {} });
    await attached(1);
    expect(await dispatcher.withdraw('a').orThrow()).toBe(true);
    expect(await dispatcher.withdraw('a').orThrow()).toBe(false);

    for (const operation of [before, dispatcher.attach(remote.work, 'a')]) {
      expect(await errorOf(operation)).toMatchObject({ name: 'CancelledError', reason: 'cancel' });
    }
    expect(await dispatcher.status('a').orThrow()).toBe('cancelled');
    expect((await submit(remote.work, [1], { id: 'a' }).orThrow()).created).toBe(false);
    expect((await errorOf(submit(remote.work, [2], { id: 'a' }))).code).toBe('job-conflict');
    expect(await admin.keys(`bull:${queue}:job-*`)).toEqual([]);
    const work = vi.fn();
    serve({ work, echo });
    await start(remote.echo, [1]).orThrow();
    expect(work).not.toHaveBeenCalled();
  });

  it('aborts a running job, and frees its slot', async () => {
    const { submit, serve, dispatcher, start } = rig();
    const begun = gate();
    serve({ work: ({ signal }) => (begun.resolve(signal), gate()), echo });
    await submit(remote.work, [callScope], { id: 'a' }).orThrow();
    const signal = await begun;
    expect(await dispatcher.withdraw('a').orThrow()).toBe(true);
    expect(await start(remote.echo, [1]).orThrow()).toBe(1);
    expect(signal.reason.code).toBe('cancelled');
    expect(await dispatcher.status('a').orThrow()).toBe('cancelled');
  });

  it('leaves a finished job and an unknown id as they are', async () => {
    const { submit, serve, dispatcher, reaches } = rig();
    serve({ echo });
    await submit(remote.echo, [1], { id: 'a' }).orThrow();
    await reaches('a', 'succeeded');
    expect(await valuesOf(['a', 'b'].map((id) => dispatcher.withdraw(id)))).toEqual([false, false]);
    expect(await dispatcher.attach(remote.echo, 'a').orThrow()).toBe(1);
    expect((await submit(remote.echo, [1], { id: 'b' }).orThrow()).created).toBe(true);
  });
});

describeOnRedis('retention', (rig, redis) => {
  const ttlsOf = async ({ admin, queue }) => {
    const keys = await admin.keys(`invocables:${queue}:reply:*`);
    return Promise.all(keys.map((key) => admin.pttl(key)));
  };

  it.each([
    ['is a day by default', {}, 86_400_000],
    ["yields to a server's lower one", { retention: 3_600_000 }, 3_600_000],
  ])('%s', async (_, options, expected) => {
    const made = rig();
    made.serve({ echo }, options);
    await made.submit(remote.echo, [1], { id: 'a' }).orThrow();
    await made.reaches('a', 'succeeded');
    expect(await ttlsOf(made)).toEqual(Array(2).fill(expect.closeTo(expected, -5)));
  });

  it('counts from the end of the job, however often it is read', async () => {
    const { submit, serve, dispatcher } = rig();
    const value = 'x'.repeat(1_000);
    await submit(remote.echo, [value], { id: 'a', retention: 1_500 }).orThrow();
    await sleep(1_600);
    expect(await dispatcher.status('a').orThrow()).toBe('waiting');
    expect((await errorOf(submit(remote.echo, [2], { id: 'a' }))).code).toBe('job-conflict');
    serve({ echo });
    for (let reads = 0; reads < 3; reads++) {
      expect(await dispatcher.attach(remote.echo, 'a').orThrow()).toBe(value);
    }
    expect((await errorOf(submit(remote.echo, [2], { id: 'a' }))).code).toBe('job-conflict');
  });

  it('leaves nothing in Redis, however the jobs ended, and frees their ids', async () => {
    const { submit, serve, dispatcher, admin, queue, reaches } = rig();
    vi.spyOn(console, 'error').mockImplementation(() => {});
    const server = serve({ echo, fail: () => Promise.reject(new Error('no')), hang: gate });
    const ids = ['echo', 'fail', 'missing', 'hang', 'later'];
    const runAfter = (id) => (id === 'later' ? 60_000 : 0);
    const options = (id) => ({ id, retention: 300, runAfter: runAfter(id) });
    await valuesOf(ids.map((id) => submit(remote[id], [1], options(id))));
    await reaches('hang', 'running');
    // As BullMQ's check for dead servers does, now and then.
    await admin.sadd(`bull:${queue}:stalled`, await admin.lrange(`bull:${queue}:active`, 0, -1));
    await valuesOf(['hang', 'later'].map((id) => dispatcher.withdraw(id)));
    for (const id of ids) await reaches(id, 'unknown');
    await server.close();

    const bookkeeping = /:(id|meta|marker|stalled-check|servers)$/;
    await eventually(async () => {
      const keys = await admin.keys(`*:${queue}:*`);
      expect(keys.filter((key) => !bookkeeping.test(key))).toEqual([]);
    });
    expect((await errorOf(dispatcher.attach(remote.echo, 'echo'))).code).toBe('unknown-job');
    const again = await valuesOf(ids.map((id) => submit(remote.other, [], { id })));
    expect(again.map(({ created }) => created)).toEqual(ids.map(() => true));
  });

  it('frees the id of a job that was withdrawn from the middle of a long queue', async () => {
    const { submit, serve, dispatcher, reaches, queued } = rig();
    await valuesOf(upTo(2_004).map((n) => submit(remote.work, [n], { id: `${n}`, retention: 50 })));
    await valuesOf(['1001', '1002'].map((id) => dispatcher.withdraw(id)));
    await reaches('1002', 'unknown');
    await reaches('1001', 'unknown');
    await queued(2_004);
    expect((await submit(remote.work, ['new'], { id: '1001' }).orThrow()).created).toBe(true);

    const work = vi.fn(echo);
    serve({ work }, { concurrency: 50 });
    expect(await dispatcher.attach(remote.work, '1001').orThrow()).toBe('new');
    await eventually(() => expect(work).toHaveBeenCalledTimes(2_003));
    expect(await dispatcher.status('1002').orThrow()).toBe('unknown');
  });

  it("keeps the late reply of a withdrawn job from answering its id's next job", async () => {
    const { submit, serve, dispatcher, reaches } = rig();
    const line = await tcpProxy(redis());
    const [begun, done] = [gate(), gate()];
    const work = (n) => (n === 1 ? (begun.resolve(), done) : n);
    serve({ work }, { connection: line.connection, maxOutage: 20_000 });
    await submit(remote.work, [1], { id: 'a', retention: 1 }).orThrow();
    await begun;
    line.cut();
    done.resolve('old');
    await dispatcher.withdraw('a').orThrow();
    await reaches('a', 'unknown');
    await submit(remote.work, [2], { id: 'a' }).orThrow();
    line.mend();
    expect(await dispatcher.attach(remote.work, 'a').orThrow()).toBe(2);
  });
});

// Small jobs through one Redis and one server process, beside bare BullMQ with waitUntilFinished.
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { hasRedis, startRedis } from '../../scripts/local-redis.js';
import { elapsed } from '../timing.js';

const FILE = fileURLToPath(import.meta.url);
const QUEUE = 'bench';
const IN_FLIGHT = 100;
const CALLS = 10_000;

export const skip = !hasRedis() && 'redis-server is not on PATH';
export const rounds = 3;

const add = (a, b) => a + b;

/** What the server process runs. */
const servers = {
  async bullmq(connection) {
    const { Worker } = await import('bullmq');
    new Worker(QUEUE, async ({ data }) => add(...data), { connection, concurrency: IN_FLIGHT });
  },
  async invocables(connection) {
    const { serveQueue } = await import('invocables/bullmq');
    serveQueue({ add }, { queue: QUEUE, connection, concurrency: IN_FLIGHT });
  },
};

async function heapUsed() {
  await nextTurn();
  globalThis.gc();
  return process.memoryUsage().heapUsed;
}

/** Makes `count` calls, `lanes` at a time, and gives the calls per second. */
async function rate(call, count, lanes) {
  const lane = async () => {
    for (let i = 0; i < count / lanes; i++) assert.equal(await call(i, 1), i + 1);
  };
  return (count * 1_000) / (await elapsed(() => Promise.all(Array.from({ length: lanes }, lane))));
}

async function measure(name, connect) {
  const redis = await startRedis();
  const connection = { host: '127.0.0.1', port: redis.port, password: redis.password };
  const server = fork(FILE, [name], { execArgv: [] });
  server.send(connection);
  const { call, close } = await connect(connection);

  await rate(call, CALLS / 2, IN_FLIGHT);
  const before = await heapUsed();
  const busy = await rate(call, CALLS, IN_FLIGHT);
  const kept = ((await heapUsed()) - before) / CALLS;
  const single = await rate(call, CALLS / 5, 1);

  await close();
  server.kill();
  await once(server, 'exit');
  await redis.stop();
  return { busy, single, kept };
}

export const contestants = {
  bullmq: () =>
    measure('bullmq', async (connection) => {
      const { Queue, QueueEvents } = await import('bullmq');
      const queue = new Queue(QUEUE, { connection }).setMaxListeners(0);
      const events = new QueueEvents(QUEUE, { connection }).setMaxListeners(0);
      await events.waitUntilReady();
      return {
        call: async (...args) => (await queue.add('add', args)).waitUntilFinished(events),
        close: () => Promise.all([queue.close(), events.close()]),
      };
    }),

  invocables: () =>
    measure('invocables', async (connection) => {
      const { AsyncContext, AsyncFunction, InvocableFunction2, remoteTasks } =
        await import('invocables');
      const { QueueDispatcher } = await import('invocables/bullmq');
      const dispatcher = new QueueDispatcher({ queue: QUEUE, connection });
      const context = new AsyncContext({ dispatcher });
      const tasks = remoteTasks();
      return {
        call: (a, b) =>
          AsyncFunction.start({ main: new InvocableFunction2(tasks.add, a, b), context }).orThrow(),
        close: () => dispatcher.close(),
      };
    }),
};

export function report({ bullmq, invocables }) {
  const perSecond = (calls) => `${Math.round(calls).toLocaleString('en')} calls/s`;
  const share = (key) => invocables[key] / bullmq[key];
  const ours = (key) => `${perSecond(invocables[key])}, ${Math.round(100 * share(key))}% of that`;
  return [
    [`bare BullMQ, ${IN_FLIGHT} calls in flight`, perSecond(bullmq.busy)],
    ['QueueDispatcher', ours('busy'), 'at least 80%', share('busy') >= 0.8],
    ['bare BullMQ, one call at a time', perSecond(bullmq.single)],
    ['QueueDispatcher', ours('single')],
    [
      `the caller's heap after ${CALLS.toLocaleString('en')} calls`,
      `${Math.round(invocables.kept)} bytes more a call`,
      'flat: under 32',
      invocables.kept < 32,
    ],
  ];
}

if (process.argv[1] === FILE) {
  process.once('message', servers[process.argv[2]]).on('disconnect', () => process.exit());
}

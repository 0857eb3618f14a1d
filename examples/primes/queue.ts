// `npm run example:queue [limit]`: counts primes in two server processes, through a Redis of its own.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { AsyncContext } from 'invocables';
import { QueueDispatcher } from 'invocables/bullmq';
import { hasRedis, startRedis } from '../../scripts/local-redis.js';
import { countAndPrint, readLimit } from './count.js';

const limit = readLimit();
if (!hasRedis()) {
  console.error('This example needs redis-server on PATH.');
  process.exit(1);
}

const redis = await startRedis();
const env = { ...process.env, REDIS_URL: redis.url };
const servers = [1, 2].map(() => fork(new URL('./queue-server.ts', import.meta.url), { env }));
// Jobs would wait for a server anyway. This only keeps their start out of the time.
await Promise.all(servers.map((server) => once(server, 'message')));

const dispatcher = new QueueDispatcher({ queue: 'primes', connection: redis.url });
await countAndPrint('two servers', limit, new AsyncContext({ dispatcher }));
await dispatcher.close();

for (const server of servers) server.disconnect();
await Promise.all(servers.map((server) => once(server, 'exit')));
await redis.stop();

import { Redis } from 'ioredis';
import { expect, it, onTestFinished } from 'vitest';
import { startRedis } from '../../scripts/local-redis.js';
import { describeWith } from '../support/programs.js';
import { errorOf } from '../support/recorder.js';
import { recipe } from './rig.js';

const { wrapCache } = await recipe('cache.ts');

describeWith(['redis-server'], 'ioredis', () => {
  it('runs commands in each of their forms, and times out while Redis is silent', async () => {
    const server = await startRedis();
    const redis = new Redis(server.url);
    onTestFinished(() => (redis.disconnect(), server.stop()));
    await redis.ping();

    const cache = wrapCache(redis);
    const patient = { timeout: Infinity };
    const calls = [
      cache.set.with(patient)('a', 1),
      cache.set.with(patient)('a', 2, 'EX', 60, 'NX'),
      cache.get.with(patient)('a'),
      cache.del.with(patient)('a', 'b'),
    ];
    expect(await Promise.all(calls.map((call) => call.orThrow()))).toEqual(['OK', null, '1', 1]);

    server.signal('SIGSTOP');
    expect((await errorOf(cache.incr('n'))).code).toBe('timeout');
    server.signal('SIGCONT');
    // The command had been sent, so it ran all the same.
    expect(await redis.get('n')).toBe('1');
  });
});

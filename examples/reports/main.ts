// `npm run example:reports`: orders a report from a web service, kills that, and gets the report
// from its successor. It starts a Redis of its own.
import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { hasRedis, startRedis } from '../../scripts/local-redis.js';

if (!hasRedis()) {
  console.error('This example needs redis-server on PATH.');
  process.exit(1);
}

const redis = await startRedis();
const env = { ...process.env, REDIS_URL: redis.url };
const start = (file: string): ChildProcess => fork(new URL(file, import.meta.url), { env });

async function startWeb() {
  const child = start('./web.ts');
  const [port] = (await once(child, 'message')) as [number];
  async function request(method: string, path: string) {
    const response = await fetch(`http://127.0.0.1:${port}${path}`, { method });
    const body = (await response.json()) as { id?: string };
    console.log(method, path, '→', response.status, JSON.stringify(body));
    return { status: response.status, id: body.id };
  }
  return { child, request };
}

const first = await startWeb();
const { id } = await first.request('POST', '/reports?year=2024');
await first.request('GET', `/reports/${id}`);

first.child.kill('SIGKILL');
await once(first.child, 'exit');
console.log('The web service was killed. A new one starts, and a worker.');

const worker = start('./worker.ts');
const second = await startWeb();
while ((await second.request('GET', `/reports/${id}`)).status === 202) await sleep(400);
await second.request('GET', '/reports/report-1999');

for (const child of [worker, second.child]) child.disconnect();
await Promise.all([worker, second.child].map((child) => once(child, 'exit')));
await redis.stop();

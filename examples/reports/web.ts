// An HTTP service that keeps nothing in memory: POST /reports?year=2024 answers 202 with an id, and
// GET /reports/<id> gives the report once it is made. DELETE withdraws it.
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { callScope, InvocableFunction2, isInvocableError, remoteTasks } from 'invocables';
import { QueueDispatcher } from 'invocables/bullmq';
import type { tasks } from './tasks.js';

type Answer = [status: number, body: object];

const { report } = remoteTasks<typeof tasks>();
const queue = new QueueDispatcher({ queue: 'reports', connection: process.env.REDIS_URL! });

async function order(year: string): Promise<Answer> {
  if (!/^[1-9]\d{3}$/.test(year)) return [400, { error: 'year must have four digits.' }];
  const main = new InvocableFunction2(report, Number(year), callScope);
  // With an id made of the request, a client that repeats it gets the same job.
  const { id } = await queue.submit(main, { id: `report-${year}`, retry: 2 }).orThrow();
  return [202, { id }];
}

async function collect(id: string): Promise<Answer> {
  const status = await queue.status(id).orThrow();
  if (status === 'unknown') return [404, { status }];
  if (status === 'cancelled') return [410, { status }];
  if (status !== 'succeeded' && status !== 'failed') return [202, { status }];
  return [200, { status, report: await queue.attach(report, id).orThrow() }];
}

async function answer({ method, url }: IncomingMessage): Promise<Answer> {
  const { pathname, searchParams } = new URL(url!, 'http://localhost');
  if (method === 'POST' && pathname === '/reports') return order(searchParams.get('year') ?? '');
  const id = /^\/reports\/([\w-]{1,256})$/.exec(pathname)?.[1];
  if (id && method === 'GET') return collect(id);
  if (id && method === 'DELETE') return [200, { withdrawn: await queue.withdraw(id).orThrow() }];
  return [404, { error: 'No such route.' }];
}

function failure(error: Error): Answer {
  if (isInvocableError(error, 'remote-unavailable')) return [503, { error: 'Try again later.' }];
  return [500, { error: error.message }];
}

const server = createServer((request, response) => {
  void answer(request)
    .catch(failure)
    .then(([status, body]) => {
      response.writeHead(status, { 'Content-Type': 'application/json' }).end(JSON.stringify(body));
    });
});
server.listen(0, '127.0.0.1', () => process.send?.((server.address() as AddressInfo).port));
process.once('disconnect', () => server.close().closeAllConnections());

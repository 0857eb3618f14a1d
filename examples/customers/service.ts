// A small real HTTP service with invented rows. The examples, the demo and the tests all use it.
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Customer } from './customer.js';

export const SAMPLE_ROWS = [
  { id: 1, name: 'Alder Bakery', city: 'Leeds', since: 2014, volume: 48_200 },
  { id: 2, name: 'Bluefin Logistics', city: 'Rotterdam', since: 2019, volume: 312_750 },
  { id: 3, name: 'Cobalt Cycles', city: 'Lyon', since: 2021, volume: 96_400 },
  { id: 4, name: 'Dune Optics', city: 'Valencia', since: 2016, volume: 154_900 },
  { id: 5, name: 'Ember Ceramics', city: 'Kraków', since: 2023, volume: 21_350 },
];

type Reply = [status: number, body?: unknown];

/** The service's routes, as a `node:http` listener with rows of its own. */
export function createCustomersApi(sampleRows = SAMPLE_ROWS) {
  let rows = [...sampleRows];

  function route(method: string, path: string): Reply {
    const [, id, rest = ''] = /^\/customers\/(\d+)(\/.*)?$/.exec(path) ?? [];
    const row = rows.find((candidate) => candidate.id === Number(id));
    if (id && !row) return [404, { code: 'not-found', message: `There is no customer ${id}.` }];

    switch (`${method} ${id ? `/customers/:id${rest}` : path}`) {
      case 'GET /customers':
        return [
          200,
          rows.map(({ id, name, city, since }): Customer => ({ id, name, city, since })),
        ];
      case 'GET /customers/:id/sales-volume':
        return [200, { volume: row!.volume }];
      case 'DELETE /customers/:id':
        rows = rows.filter((candidate) => candidate !== row);
        return [204];
      case 'DELETE /customers':
        rows = [];
        return [204];
      case 'POST /customers/restore':
        rows = [...sampleRows];
        return [204];
      default:
        return [404, { code: 'no-route', message: 'There is no such route.' }];
    }
  }

  return (request: IncomingMessage, response: ServerResponse) => {
    const [status, body] = route(request.method!, request.url!.split('?')[0]!);
    response.writeHead(status, { 'content-type': 'application/json' });
    response.end(JSON.stringify(body));
  };
}

/** Serves on a free loopback port. */
export async function listen(
  listener: (request: IncomingMessage, response: ServerResponse) => void = createCustomersApi(),
) {
  const server = createServer(listener).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    async close() {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}

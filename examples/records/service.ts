// A service on loopback that answers 429 to whatever is over its rate.
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';

export async function startService(limit: number, interval: number) {
  const arrivals: number[] = [];
  const counts = { served: 0, refused: 0 };

  const server = createServer((request, response) => {
    const now = performance.now();
    if (now - (arrivals.at(-limit) ?? -Infinity) < interval) {
      counts.refused++;
      return void response.writeHead(429).end();
    }
    arrivals.push(now);
    counts.served++;
    const id = Number(request.url!.slice('/records/'.length));
    setTimeout(() => response.end(JSON.stringify({ id, amount: id % 100 })), Math.random() * 10);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    counts,
    close: () => server.close().closeAllConnections(),
  };
}

import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { onTestFinished } from 'vitest';

/** A way to Redis that a test can cut, or make silent. */
export async function tcpProxy(redis) {
  /** Each has its two sockets, and a role: `'commands'`, `'subscriber'` or `'blocking'`. */
  const lines = new Set();
  const withRole = (role) => [...lines].filter((line) => !role || line.role === role);
  let cut = false;
  const server = createServer({ noDelay: true }, (near) => {
    controls.connections++;
    if (cut) return near.destroy();
    const far = connect({ port: redis.port, host: '127.0.0.1', noDelay: true });
    const line = { near, far, role: 'commands' };
    lines.add(line);
    near.on('data', (chunk) => {
      if (chunk.includes('\nsubscribe\r')) line.role = 'subscriber';
      if (chunk.includes('\nbzpopmin\r')) line.role = 'blocking';
    });
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      from.on('error', () => {}).on('close', () => (lines.delete(line), to.destroy()));
      from.pipe(to);
    }
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const controls = {
    connection: { host: '127.0.0.1', port: server.address().port, password: redis.password },
    /** How many connections were tried. */
    connections: 0,
    has: (role) => withRole(role).length > 0,
    /** Loses what is sent over the open connections, or those of one role, and leaves them open. */
    mute(role) {
      for (const { near, far } of withRole(role)) [near, far].map((end) => end.unpipe().resume());
    },
    /** The same, but commands still reach Redis. */
    loseAnswers: (role) => withRole(role).forEach(({ far }) => far.unpipe().resume()),
    /** Holds published messages back. Returns the function that lets them through. */
    delayMessages() {
      const subscribers = withRole('subscriber');
      subscribers.forEach(({ far }) => far.unpipe());
      return () => subscribers.forEach(({ near, far }) => far.pipe(near));
    },
    cut() {
      cut = true;
      lines.forEach(({ near, far }) => (near.destroy(), far.destroy()));
    },
    mend: () => void (cut = false),
  };
  onTestFinished(() => (controls.cut(), void server.close()));
  return controls;
}

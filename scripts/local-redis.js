// A redis-server of one's own on a free loopback port, for the tests, the benchmark and the
// example.
import { spawn, spawnSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const hasRedis = () => spawnSync('redis-server', ['--version']).status === 0;

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

const READY = /Ready to accept connections|\+monitor /;

/** Resolves once this very process listens, so nobody ever talks to another on the same port. */
function whenReady(child) {
  let log = '';
  return new Promise((resolve, reject) => {
    const read = (chunk) => READY.test((log += chunk)) && resolve();
    child.stdout.on('data', read);
    child.stderr.on('data', read);
    child.on('error', (cause) => reject(new Error('Put redis-server on PATH.', { cause })));
    child.on('close', () => reject(new Error(`redis-server did not start:\n${log}`)));
  });
}

export async function startRedis({ password = randomUUID(), config = () => ({}), sentinel } = {}) {
  const dir = mkdtempSync(join(tmpdir(), 'invocables-redis-'));
  let child;
  const cleanUp = () => {
    child?.kill('SIGKILL');
    rmSync(dir, { recursive: true, force: true });
  };
  process.on('exit', cleanUp);

  const redis = {
    password,
    port: 0,
    get url() {
      return `redis://:${encodeURIComponent(password)}@127.0.0.1:${redis.port}`;
    },
    async start() {
      const { port } = redis;
      const all = {
        bind: '127.0.0.1',
        port,
        dir,
        ...(!sentinel && { save: '' }),
        requirepass: password,
        ...config(port),
      };
      const args = Object.entries(all).flatMap(([name, value]) => [
        `--${name}`,
        ...[value].flat().map(String),
      ]);
      if (sentinel) {
        // A Sentinel keeps its state in its configuration, so that must be a file.
        const file = join(dir, 'sentinel.conf');
        writeFileSync(file, sentinel.map((line) => `sentinel ${line}\n`).join(''));
        args.unshift(file, '--sentinel');
      }
      await whenReady((child = spawn('redis-server', args)));
    },
    signal: (signal) => void child.kill(signal),
    async kill() {
      if (child.kill('SIGKILL')) await once(child, 'exit');
    },
    async stop() {
      await redis.kill();
      process.off('exit', cleanUp);
      cleanUp();
    },
  };

  for (let tries = 1; ; tries++) {
    redis.port = await freePort();
    try {
      await redis.start();
      return redis;
    } catch (error) {
      // Another program may take the port between our look and Redis's start.
      if (tries === 5 || !error.message.includes('Address already in use')) throw error;
    }
  }
}

import { isIP } from 'node:net';
import type { RedisOptions } from 'ioredis';
import { isObject, mustBe } from '../../check-options.js';

/** Turns the `connection` option into ioredis options. No error shows any part of it. */
export function parseConnection(connection: unknown): RedisOptions {
  if (typeof connection === 'string') return parseUrl(connection);
  mustBe(isObject(connection), 'connection', 'a Redis URL or ioredis options', connection);
  if ('duplicate' in (connection as object)) {
    throw new TypeError('connection must be a Redis URL or ioredis options, not a client.');
  }
  // The copy is what gets checked: a `URL` has a host, and a copy of it has none.
  const options: RedisOptions = { ...(connection as RedisOptions) };
  // ioredis would try localhost, which hides an environment variable that is not set.
  if (!(options.host || options.path || options.sentinels || options.Connector)) {
    throw new TypeError('connection must have a host, a path or sentinels, or be a string.');
  }
  if (options.keyPrefix) {
    throw new TypeError("BullMQ cannot use connection.keyPrefix. Put it in the queue's name.");
  }
  return options;
}

function parseUrl(text: string): RedisOptions {
  try {
    const url = new URL(text);
    const host = url.hostname.replace(/^\[|]$/g, '');
    // A "/", "?" or "#" in a password ends the authority early, and its rest would show up here.
    const rest = /^\/?(\d*)(?:\?family=([046]))?$/.exec(url.pathname + url.search + url.hash);
    if (/^rediss?:$/.test(url.protocol) && host && rest) {
      return {
        host,
        port: Number(url.port || 6379),
        username: decodeURIComponent(url.username) || undefined,
        password: decodeURIComponent(url.password) || undefined,
        db: Number(rest[1]),
        ...(rest[2] && { family: Number(rest[2]) }),
        ...(url.protocol === 'rediss:' && { tls: isIP(host) ? {} : { servername: host } }),
      };
    }
  } catch {
    // Node's own error holds the whole URL.
  }
  throw new TypeError(
    'connection must look like redis://user:password@host:6379/0, or rediss:// for TLS, with ' +
      'special characters percent-encoded. For other settings, pass ioredis options.',
  );
}

import type { RedisOptions } from 'ioredis';

/** Where a Sentinel announces a new primary. */
export const SWITCH_CHANNEL = '+switch-master';

/** The options of a plain connection to each Sentinel that `options` names. */
export function sentinelsOf(options: RedisOptions): RedisOptions[] {
  return (options.sentinels ?? []).map(({ host, port, family }) => ({
    host,
    port: port ?? 26_379,
    family: family ?? options.family,
    username: options.sentinelUsername,
    password: options.sentinelPassword,
    tls: options.sentinelTLS,
    protocol: options.protocol,
    enableReadyCheck: false,
  }));
}

/**
 * The group that a switch is about. Its name, which may hold spaces, precedes two hosts and ports.
 */
export function groupOf(announcement: string): string {
  return announcement.split(' ').slice(0, -4).join(' ');
}

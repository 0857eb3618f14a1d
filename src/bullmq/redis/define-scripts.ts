import type { Redis } from 'ioredis';

type Argument = string | number;

/** Runs the Lua script with this name, and resolves with what that returns. */
export type RunScript<Name> = <T>(name: Name, keys: string[], args: Argument[]) => Promise<T>;

/**
 * Teaches a client some Lua scripts. Each must be safe to run twice, because an answer may be lost.
 *
 * A full Redis refuses a script only if its first write takes memory. So a script that must work
 * then begins with a write that takes none, such as PEXPIRE or DEL.
 */
export function defineScripts<Name extends string>(
  client: Redis,
  scripts: Record<Name, string>,
): RunScript<Name> {
  for (const [name, lua] of Object.entries<string>(scripts)) client.defineCommand(name, { lua });
  const commands = client as unknown as Record<Name, (all: Argument[]) => Promise<never>>;
  return (name, keys, args) => commands[name]([keys.length, ...keys, ...args]);
}

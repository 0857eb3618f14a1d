/** Reads a field of anything. One whose getter throws, or that has no owner, is `undefined`. */
export function readField(owner: unknown, name: string): unknown {
  try {
    return (owner as Record<string, unknown>)[name];
  } catch {
    return undefined;
  }
}

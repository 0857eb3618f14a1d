import { format } from 'node:util';
import { vi } from 'vitest';

/** Silences `console.error` for this test. Returns a function that gives what it was sent, as text. */
export function catchConsole() {
  const { mock } = vi.spyOn(console, 'error').mockImplementation(() => {});
  return () => mock.calls.map((args) => format(...args));
}

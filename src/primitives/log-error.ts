/** The last resort for an error that has nowhere else to go. `name` is that of its call. */
export function logError(name: string, what: string, error: unknown): void {
  try {
    // The name is quoted and is no part of the format string, so it cannot forge a line.
    console.error('[invocables] %s: %s:', JSON.stringify(name), what, error);
  } catch {
    // A console that throws must not stop the phases.
  }
}

/**
 * Runs clean-up that calls into the platform, which may refuse: workerd throws when one request
 * touches the signal of another. That is reported, and stops nothing.
 */
export function runCleanUp(cleanUp: () => void): void {
  try {
    cleanUp();
  } catch (error) {
    logError('', "a call's clean-up threw", error);
  }
}

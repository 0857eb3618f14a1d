import { logError } from '../primitives/log-error.js';
import type { ItemSource } from '../sources/item-source.js';

/** The errors that attempts of streams were aborted with. */
export const abortErrors = /* @__PURE__ */ new WeakSet<object>();

/** Closes the source of the call with this name, and reports a failure. It never rejects. */
export function closeSource(source: ItemSource, name: string): Promise<void> {
  return source.close((error) => {
    // A source that follows Main's signal, such as a response's body, throws that signal's reason.
    if (!abortErrors.has(error as object)) logError(name, 'closing its source threw', error);
  });
}

/**
 * Returns a function that runs work outside every `AsyncLocalStorage` store. A thread or a timer
 * keeps the stores that it was made in, and would so keep some request's data for as long as it
 * lives.
 *
 * Node has no call for this, and a pool may itself be made within a request. But an `AsyncResource`
 * holds its stores under symbols, beside its ids, which are numbers. A runtime that holds them in
 * another way keeps just the stores in which the first pool was made.
 */
export function storeFreeRunner(process: NodeJS.Process): <T>(work: () => T) => T {
  const { AsyncResource } = process.getBuiltinModule('node:async_hooks');
  const resource = new AsyncResource('invocables.pool', { requireManualDestroy: true });
  for (const key of Object.getOwnPropertySymbols(resource)) {
    if (typeof Reflect.get(resource, key) !== 'number') Reflect.deleteProperty(resource, key);
  }
  return (work) => resource.runInAsyncScope(work);
}

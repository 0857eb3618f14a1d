import { fire, List, type Listeners } from './list.js';

const watched = new WeakMap<AbortSignal, Listeners>();

function relay(this: AbortSignal): void {
  fire(watched.get(this));
}

/**
 * Calls `listener` when `signal` aborts, at once if it has. Returns the function that stops that.
 * However many watch one signal, it has one event listener, so Node never warns of a leak.
 */
export function onAbort(signal: AbortSignal, listener: () => void): () => void {
  const listeners = watched.get(signal) ?? new List();
  watched.set(signal, listeners);
  if (!listeners.size) signal.addEventListener('abort', relay);
  const node = listeners.add(listener);
  if (signal.aborted) fire(listeners);
  return () => {
    node.remove();
    if (!listeners.size) signal.removeEventListener('abort', relay);
  };
}

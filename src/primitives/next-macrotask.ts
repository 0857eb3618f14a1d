import { List, type Listeners } from './list.js';

let channel: MessageChannel | undefined;
const waiting: Listeners = new List();

/**
 * The ways to a later turn, best first. A platform may lack any, or have a stand-in that throws.
 */
const SCHEDULERS: ((callback: () => void) => unknown)[] = [
  // On Node a listening MessagePort would keep the process alive.
  (callback) => globalThis.setImmediate(callback),
  (callback) => {
    // Only workerd has WebSocketPair. Its message ports deliver in a microtask, which is too soon.
    if ('WebSocketPair' in globalThis) return setTimeout(callback);
    channel ??= new globalThis.MessageChannel();
    channel.port1.onmessage ??= () => waiting.shift()!();
    channel.port2.postMessage(0);
    waiting.add(callback);
  },
  // This is the last choice, because browsers clamp a timer to 4 ms.
  (callback) => setTimeout(callback),
];

/**
 * Runs `callback` on a later turn of the event loop, or in a microtask if there is no way to one.
 */
export function nextMacrotask(callback: () => void): void {
  for (const schedule of SCHEDULERS) {
    try {
      return void schedule(callback);
    } catch {
      // The next one may work.
    }
  }
  void Promise.resolve().then(callback);
}

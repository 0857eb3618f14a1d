import { List, type Listeners } from './list.js';

let channel: MessageChannel | undefined;
const waiting: Listeners = new List();

/** Runs `callback` on a later turn of the event loop, without the 4 ms clamp of `setTimeout`. */
export function nextMacrotask(callback: () => void): void {
  // On Node a listening MessagePort would keep the process alive.
  if (typeof setImmediate === 'function') return void setImmediate(callback);
  if (!channel) {
    channel = new MessageChannel();
    channel.port1.onmessage = () => waiting.shift()!();
  }
  waiting.add(callback);
  channel.port2.postMessage(0);
}

import { fire, List, type Listeners } from '../../../primitives/list.js';
import { startTimer } from '../../../primitives/timer.js';
import { LONGEST_DELAY, type Clock } from './clock.js';

let turnListeners: Listeners | undefined;
let channel: MessageChannel | undefined;

function turn(): void {
  const listeners = turnListeners;
  turnListeners = undefined;
  fire(listeners);
}

/** Fake timers replace `performance` and `setTimeout`, but not events, signals and channels. */
export const browserClock: Clock = {
  now: () => new Event('now').timeStamp,

  timer(ms, callback) {
    // Safari has had this since version 16.
    if (!AbortSignal.timeout) return startTimer(ms, callback);
    if (ms > LONGEST_DELAY) return () => {};
    const signal = AbortSignal.timeout(Math.ceil(ms));
    signal.addEventListener('abort', callback);
    return () => signal.removeEventListener('abort', callback);
  },

  nextTurn(callback) {
    if (!turnListeners) {
      // Next's edge build warns of `MessageChannel` unless it is read from `globalThis`.
      channel ??= new globalThis.MessageChannel();
      channel.port1.onmessage = turn;
      channel.port2.postMessage(0);
    }
    (turnListeners ??= new List()).add(callback);
  },
};

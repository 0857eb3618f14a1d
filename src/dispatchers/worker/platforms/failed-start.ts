import { toError } from '../../../outcome.js';
import { PROTOCOL, type FailedStart } from '../wire/protocol.js';
import { serialize } from '../wire/serialize.js';
import { browserClock } from './browser-clock.js';

/**
 * Within a Web Worker, tells the pool of a rejection that nobody handles, until the function that
 * this returns is called. That is all that a failed set-up leaves behind when it is an async
 * function, as webpack makes of a top-level await. Node ends such a thread by itself.
 */
export function watchStart(): () => void {
  if (!('DedicatedWorkerGlobalScope' in globalThis)) return () => {};
  let watching = true;
  const report = (event: PromiseRejectionEvent): void =>
    // This waits a turn, since one of the worker's own listeners may handle the rejection.
    browserClock.nextTurn(() => {
      if (!watching || event.defaultPrevented) return;
      const cause = serialize(toError(event.reason)).serialized;
      postMessage({ invocables: PROTOCOL, cause } satisfies FailedStart);
    });
  addEventListener('unhandledrejection', report);
  return () => {
    watching = false;
    removeEventListener('unhandledrejection', report);
  };
}

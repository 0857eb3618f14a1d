import type * as WorkerThreads from 'node:worker_threads';
import { PROTOCOL } from '../wire/protocol.js';
import { browser } from './browser.js';
import { createNodeClock } from './node-clock.js';
import { workerSource } from './node-entry.js';
import { flusherOf } from './node-output.js';
import { storeFreeRunner } from './node-stores.js';
import type { Platform } from './platform.js';

/**
 * `worker_threads`, on Node, Bun and Deno. Built-in modules are fetched at run time rather than
 * imported, so that no bundler tries to resolve them for a web page.
 */
export function createNodePlatform(process: NodeJS.Process): Platform {
  const threads = process.getBuiltinModule('node:worker_threads');
  const isNodeItself = !('Bun' in globalThis || 'Deno' in globalThis);
  const outsideStores = storeFreeRunner(process);
  const clock = createNodeClock(process, isNodeItself);

  /** Deno hands over a web port, which keeps the process alive anew after each message. */
  function keepUnreferenced(port: MessagePort & { ref?(): void; unref?(): void }): void {
    const release = (): void =>
      clock.nextTurn(() => {
        port.ref?.();
        port.unref?.();
      });
    port.addEventListener('message', release);
    release();
  }

  let turnsLeft = 0;
  function turn(): void {
    turnsLeft--;
    if (turnsLeft) clock.nextTurn(turn);
  }

  /**
   * Keeps the process alive for one whole turn, in which output that came with a result is read.
   */
  function linger(): void {
    if (!turnsLeft) clock.nextTurn(turn);
    turnsLeft = 2;
  }

  return {
    clock: { ...clock, timer: (...args) => outsideStores(() => clock.timer(...args)) },

    cores: () => process.getBuiltinModule('node:os').availableParallelism(),

    // Deno's ports cannot be polled, so a thread's exit may overtake its last results.
    canBatch: () => browser.canBatch() && !('Deno' in globalThis),

    locate: (module) =>
      typeof module === 'string' && !/^(file|data):/.test(module)
        ? process.getBuiltinModule('node:url').pathToFileURL(module).href
        : String(module),

    spawn(entry, resourceLimits) {
      const source = workerSource(entry, isNodeItself);
      return new threads.Worker(source, { eval: typeof source === 'string', resourceLimits });
    },

    adopt(create, events) {
      const adopted = outsideStores(create);
      // Bun and Deno have Web Workers too.
      if (!('on' in adopted)) return browser.adopt(() => adopted, events);
      const worker = adopted as WorkerThreads.Worker;
      let cause: unknown;
      worker.on('message', (message) => events.onMessage(message));
      worker.on('error', (error) => (cause = error));
      worker.on('exit', (exitCode) => events.onExit(cause, exitCode));
      return {
        keepAlive(alive) {
          if (alive) return worker.ref();
          worker.unref();
          linger();
        },
        terminate: () => Promise.resolve(worker.terminate()),
      };
    },

    port(adopted, side) {
      if (!('on' in adopted)) {
        if (side === 'pool') keepUnreferenced(adopted);
        return browser.port(adopted, side);
      }
      const port = adopted as unknown as WorkerThreads.MessagePort;
      let deliver: (message: never) => void;
      let unreadable: (cause: unknown) => void;
      return {
        post: (message, moved) => port.postMessage(message, moved as WorkerThreads.Transferable[]),
        listen(onMessage, onUnreadable) {
          deliver = onMessage;
          unreadable = onUnreadable;
          port.on('message', onMessage as (message: unknown) => void);
          port.on('messageerror', onUnreadable);
          if (side === 'pool') port.unref();
        },
        poll() {
          let received: { message: unknown } | undefined;
          try {
            received = threads.receiveMessageOnPort(port);
          } catch (cause) {
            unreadable(cause);
            return true;
          }
          if (received) deliver(received.message as never);
          return !!received;
        },
        close: () => port.close(),
      };
    },

    sendHandshake() {
      if (!threads.parentPort) return browser.sendHandshake();
      const { port1, port2 } = new threads.MessageChannel();
      threads.parentPort.postMessage({ invocables: PROTOCOL, port: port2 }, [port2]);
      return port1 as unknown as MessagePort;
    },

    watchOutput() {
      const flushOut = flusherOf(process.stdout);
      const flushErrors = flusherOf(process.stderr);
      return () => {
        flushOut();
        flushErrors();
      };
    },

    onCrash(listener) {
      if (!threads.parentPort) browser.onCrash(listener);
    },
  };
}

import type * as WorkerThreads from 'node:worker_threads';
import { PROTOCOL } from '../wire/protocol.js';
import { browser } from './browser.js';
import type { Platform } from './platform.js';

/** Node makes these global for a script. Code from elsewhere would take them for its own. */
const FORGET_SCRIPT_GLOBALS =
  "for (const name of ['module', 'exports', '__filename', '__dirname']) delete globalThis[name];";

/**
 * A thread's output stream holds writes back until the main thread has taken the one before, so all
 * but a task's first line would arrive after its result, or never. Returns a function that sends
 * them now. Sending each at once instead would let a loop that prints swamp the main thread.
 */
function flusherOf(stream: NodeJS.WriteStream): () => void {
  const send = stream?.constructor.name === 'WritableWorkerStdio' && stream._writev?.bind(stream);
  let stopWaiting: (() => void) | undefined;
  if (send) {
    stream._writev = (chunks, done) => {
      const taken = (): void => {
        if (stopWaiting !== taken) return;
        stopWaiting = undefined;
        done();
      };
      send(chunks, (stopWaiting = taken));
    };
  }
  return () => stopWaiting?.();
}

/**
 * `worker_threads`, on Node, Bun and Deno. Built-in modules are fetched at run time rather than
 * imported, so that no bundler tries to resolve them for a web page.
 */
export function createNodePlatform(): Platform {
  const threads = process.getBuiltinModule('node:worker_threads');
  const timers = process.getBuiltinModule('node:timers');

  const hrefOf = (module: URL | string): string =>
    typeof module === 'string' && !/^(file|data):/.test(module)
      ? process.getBuiltinModule('node:url').pathToFileURL(module).href
      : String(module);

  /** Deno hands over a web port, which holds the process anew after each message. */
  function keepUnreferenced(port: MessagePort & { ref?(): void; unref?(): void }): void {
    const release = (): void =>
      void timers.setImmediate(() => {
        port.ref?.();
        port.unref?.();
      });
    port.addEventListener('message', release);
    release();
  }

  let turnsLeft = 0;
  function turn(): void {
    if (--turnsLeft) timers.setImmediate(turn);
  }

  /** Holds the process for one whole turn, in which output that came with a result is read. */
  function linger(): void {
    if (!turnsLeft) timers.setImmediate(turn);
    turnsLeft = 2;
  }

  return {
    cores: () => process.getBuiltinModule('node:os').availableParallelism(),

    // Deno's ports cannot be polled, so a thread's exit may overtake its last results.
    canBatch: () => browser.canBatch() && !('Deno' in globalThis),

    spawn(entry, resourceLimits) {
      // A module is imported from a script, since Node refuses a file under an inherited
      // `--input-type`. The error is thrown anew, in case unhandled rejections are only warnings.
      const script =
        'script' in entry
          ? entry.script
          : `import(${JSON.stringify(hrefOf(entry.module))})` +
            '.catch((error) => process.nextTick(() => { throw error; }));';
      return new threads.Worker(`'use strict';${FORGET_SCRIPT_GLOBALS}${script}`, {
        eval: true,
        resourceLimits,
      });
    },

    adopt(adopted, events) {
      // Bun and Deno have Web Workers too.
      if (!('on' in adopted)) return browser.adopt(adopted, events);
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
          port.on('message', (deliver = onMessage) as (message: unknown) => void);
          port.on('messageerror', (unreadable = onUnreadable));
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

    backgroundTimer(ms, callback) {
      // A longer delay would mean "at once". This one is 24 days.
      const timer = timers.setTimeout(callback, Math.min(ms, 2 ** 31 - 1)).unref();
      return () => timers.clearTimeout(timer);
    },

    greet() {
      if (!threads.parentPort) return browser.greet();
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

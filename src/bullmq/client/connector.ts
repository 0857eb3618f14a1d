import { AsyncResource } from 'node:async_hooks';
import { newCallId } from '../../job/call-id.js';
import type { QueueSettings } from '../options/queue-options.js';
import { createErrorReporter } from '../redis/error-reporter.js';
import { QueueConnection, type ConnectionEvents } from './queue-connection.js';

/**
 * Opens a dispatcher's connections, and keeps what outlasts them: its id, and its reporting of
 * errors.
 */
export class Connector {
  readonly id = newCallId();
  readonly #settings: QueueSettings;
  // Sockets keep the AsyncLocalStorage store that they were made in, which must not be a call's.
  readonly #creationScope = new AsyncResource('QueueDispatcher');
  readonly #reportError: (error: Error) => void;
  /** Without an `onError`, an error is logged only once it is clear that no call will get it. */
  #deferredError: Error | undefined;

  constructor(settings: QueueSettings) {
    this.#settings = settings;
    const log = ({ message }: Error): void =>
      console.error(`invocables: calling "${settings.queue}": ${message}`);
    this.#reportError = createErrorReporter('QueueDispatcher', settings.onError ?? log);
  }

  connect(events: Omit<ConnectionEvents, 'onError'>): QueueConnection {
    const onError = (error: Error): void => {
      if (this.#settings.onError) this.#reportError(error);
      else this.#deferredError = error;
    };
    return this.#creationScope.runInAsyncScope(
      () => new QueueConnection(this.#settings, this.id, { ...events, onError }),
    );
  }

  /** Call this when Redis works again, so that no call will get the error. */
  logDeferredError(): void {
    if (this.#deferredError) this.#reportError(this.#deferredError);
    this.#deferredError = undefined;
  }

  /** Call this when a call has failed with the error as its cause. */
  dropDeferredError(): void {
    this.#deferredError = undefined;
  }
}

import { AsyncResource } from 'node:async_hooks';
import { newCallId } from '../../job/call-id.js';
import { Link, type LinkEvents } from './queue-connection.js';
import type { QueueSettings } from '../options/queue-options.js';
import { teller } from '../redis/error-reporter.js';

/** What outlasts a dispatcher's links: its id in Redis, and the telling of its troubles. */
export class Caller {
  readonly id = newCallId();
  readonly #settings: QueueSettings;
  // Sockets keep the AsyncLocalStorage store that they were made in, which must not be a call's.
  readonly #home = new AsyncResource('QueueDispatcher');
  readonly #tell: (error: Error) => void;
  /** Without an `onError`, a trouble is logged only once it is clear that no call will get it. */
  #unlogged: Error | undefined;

  constructor(settings: QueueSettings) {
    this.#settings = settings;
    const log = ({ message }: Error): void =>
      console.error(`invocables: calling "${settings.queue}": ${message}`);
    this.#tell = teller('QueueDispatcher', settings.onError ?? log);
  }

  connect(events: Omit<LinkEvents, 'trouble'>): Link {
    const trouble = (error: Error): unknown =>
      this.#settings.onError ? this.#tell(error) : (this.#unlogged = error);
    return this.#home.runInAsyncScope(
      () => new Link(this.#settings, this.id, { ...events, trouble }),
    );
  }

  /** Redis works again. */
  logTrouble(): void {
    if (this.#unlogged) this.#tell(this.#unlogged);
    this.#unlogged = undefined;
  }

  /** A call has failed with the trouble as its cause. */
  dropTrouble(): void {
    this.#unlogged = undefined;
  }
}

import { InvocableError } from '../../errors.js';
import type { AnyFunction } from '../../invocables/invocable.js';
import { findTask } from '../../tasks/find-task.js';
import { readArguments, readEnvelope, VERSION, type Envelope } from '../protocol/messages.js';
import type { Taken } from './fetch-loop.js';
import type { ServerSettings } from '../options/queue-options.js';

/** What a job asks of a server. */
export interface Order {
  readonly envelope: Envelope;
  readonly fn: AnyFunction;
  readonly args: readonly unknown[];
  /** What its call fails with, if it cannot run here. */
  readonly refusal?: Error;
}

/** Never throws. */
export function readOrder(taken: Taken, tasks: object, settings: ServerSettings): Order {
  let envelope: Envelope | undefined;
  try {
    envelope = readEnvelope(taken.text);
    const fn = findTask(tasks, envelope.task);
    if (taken.stalls > settings.maxStalledCount) throw stalledError(taken.stalls);
    return { envelope, fn, args: readArguments(envelope, settings.maxPayloadBytes) };
  } catch (refusal) {
    envelope ??= standIn(taken.id, settings.retention);
    return { envelope, fn: () => {}, args: [], refusal: refusal as Error };
  }
}

/** For a job whose own envelope cannot be read. */
function standIn(id: string, retention: number): Envelope {
  const call = { task: 'unreadable', id, attempt: 1, args: '', scope: [] };
  return { version: VERSION, ...call, deadline: null, retention };
}

function stalledError(stalls: number): InvocableError {
  return new InvocableError(
    'worker-crashed',
    `The job stalled ${stalls} time(s): its server died, lost Redis, or was blocked ` +
      'for longer than lockDuration. Give serveQueue a WorkerPool for CPU work.',
  );
}

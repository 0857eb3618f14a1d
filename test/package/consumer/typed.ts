// Compiled against the packed declarations. A wrong inference is a compile error here.
import {
  AsyncAction,
  AsyncContext,
  AsyncFunction,
  InvocableAction2,
  InvocableFunction2,
  callScope,
  defineCall,
  defineTasks,
  isInvocableError,
  logHooks,
  streamCall,
  wrapService,
  type CallScope,
  type CallStream,
  type Operation,
} from 'invocables';
import { QueueDispatcher } from 'invocables/bullmq';
import { openTelemetry } from 'invocables/otel';
import { WorkerPool, transfer } from 'invocables/worker';
import { err, ok } from 'neverthrow';
import { z } from 'zod';

type Same<A, B> =
  (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function expectSame<Wanted>(): <Got>(
  got: Got,
  ...wrong: Same<Got, Wanted> extends true ? [] : [never]
) => void;

const tasks = defineTasks({
  load: async (id: number, { signal }: CallScope) =>
    signal.aborted ? err('gone' as const) : ok({ id }),
  size: (bytes: Uint8Array) => bytes.length,
});

export async function useEverything(connection: string) {
  await using pool = new WorkerPool({ worker: new URL('file:///worker.js'), maxThreads: 2 });
  await using queue = new QueueDispatcher({ queue: 'typed', connection });
  await using context = new AsyncContext({ dispatcher: pool, hooks: logHooks() });

  const loading = AsyncFunction.start(
    new InvocableFunction2(tasks.load, 1, callScope),
    new InvocableAction2((customer, label) => console.log(label, customer.id), 'Loaded'),
    (error) => isInvocableError(error, 'invalid-input') && error.issues,
    null,
    context.extend({ ...openTelemetry(), dispatcher: queue }),
  );
  expectSame<Operation<{ id: number }, 'gone' | Error>>()(loading);
  expectSame<Operation<void, Error>>()(AsyncAction.start({ main: () => 1, after: loading }));

  const bytes = new Uint8Array(1);
  expectSame<Operation<number, Error>>()(wrapService(tasks).size(transfer(bytes, [bytes.buffer])));
  const double = defineCall({ input: z.string().transform(Number), main: (n) => n * 2 });
  expectSame<Operation<number, Error>>()(double('2'));

  // @ts-expect-error The handler is for another type.
  AsyncFunction.start({ main: () => 1, onSuccess: (text: string) => text });
}

// A library that exports these needs a name for each type in them.
export const service = wrapService(tasks);
export const defined = defineCall({ main: (n: number) => ok(n) });
export const bound = new InvocableFunction2(tasks.load, 1, callScope);
export const started = AsyncFunction.start(bound);
export const generic = <T>(load: () => Promise<T>) => AsyncFunction.start(load);
export const genericCall = <T>(main: () => Promise<T>) => defineCall({ main });
export const genericService = <S extends object>(object: S) => wrapService(object);

declare function count(to: number): AsyncGenerator<number, 'done'>;
expectSame<CallStream<number, 'done'>>()(streamCall(count, [3], { resume: (last) => [last] }));
expectSame<CallStream<string, 'done'>>()(
  streamCall(count, [3], { item: z.coerce.string(), resume: (last) => [last.length] }),
);

import {
  AsyncContext,
  AsyncFunction,
  InvocableFunction1,
  remoteTasks,
  wrapService,
} from 'invocables';
import { transfer, WorkerPool } from 'invocables/worker';
import { err, type Result } from 'neverthrow';

interface Tasks {
  echo(value: unknown): unknown;
  refuse(): Result<never, string>;
}

it('runs named tasks, whose values and errors come back whole', async () => {
  const dispatcher = new WorkerPool({ worker: require.resolve('./worker.cjs'), maxThreads: 1 });
  const context = new AsyncContext({ dispatcher });
  const { echo, refuse } = remoteTasks<Tasks>();
  const tasks = wrapService({ echo, refuse }, { context });

  const sent = { bytes: Buffer.from('tea'), errors: [new RangeError('no')] };
  const back = (await tasks.echo(sent).orThrow()) as typeof sent;
  expect(back.bytes.toString()).toBe('tea');
  expect(back.errors[0]).toBeInstanceOf(RangeError);
  expect(await tasks.refuse()).toEqual(err('refused'));

  const numbers = Array.from({ length: 500 }, (_, index) => ({ index }));
  expect(await Promise.all(numbers.map((n) => tasks.echo(n).orThrow()))).toEqual(numbers);
  await dispatcher.close();
});

it('replaces a thread that never yields, and moves a buffer to the next', async () => {
  const dispatcher = new WorkerPool({ maxThreads: 1, terminateAfter: 10 });
  const context = new AsyncContext({ dispatcher });
  const stuck = AsyncFunction.start({
    main({ report }) {
      report('begun');
      for (;;);
    },
    onProgress: (): void => void stuck.cancel(),
    context,
  });
  await expect(stuck.orThrow()).rejects.toMatchObject({ code: 'cancelled' });

  const bytes = new Uint8Array(8);
  const main = new InvocableFunction1((moved) => moved.length, transfer(bytes, [bytes.buffer]));
  expect(await AsyncFunction.start({ main, context }).orThrow()).toBe(8);
  expect(bytes).toHaveLength(0);
  await dispatcher.close();
});

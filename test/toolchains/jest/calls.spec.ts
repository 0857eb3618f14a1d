import { readFile } from 'node:fs/promises';
import {
  AsyncContext,
  AsyncFunction,
  InvocableFunction1,
  InvocableFunction2,
  logHooks,
  wrapService,
} from 'invocables';
import { openTelemetry } from 'invocables/otel';
import { err, ResultAsync } from 'neverthrow';

describe.each(['microtask', 'macrotask', 'worker'] as const)('on %s', (dispatcher) => {
  it('runs the phases of a success', async () => {
    const phases: unknown[] = [];
    await AsyncFunction.start({
      main: new InvocableFunction2((a, b) => a * b, 6, 7),
      onSuccess: (value) => phases.push(value),
      onError: (error) => phases.push(error),
      onFinally: () => phases.push('finally'),
      context: new AsyncContext({ dispatcher, ...openTelemetry() }),
    });
    expect(phases).toEqual([42, 'finally']);
  });

  it('carries objects there and back', async () => {
    const main = new InvocableFunction1((value) => value, { list: [1], at: new Date(0) });
    const context = new AsyncContext({ dispatcher });
    expect(await AsyncFunction.start({ main, context }).orThrow()).toEqual({
      list: [1],
      at: new Date(0),
    });
  });

  it('reports a failure that nobody awaits, and settles it', async () => {
    let onUnhandledError!: () => void;
    const reported = new Promise<void>((resolve) => (onUnhandledError = resolve));
    const context = new AsyncContext({ dispatcher, hooks: { onUnhandledError } });
    const main = () => Promise.reject(new RangeError('no'));
    const failing = AsyncFunction.start({ main, context });
    await reported;
    await expect(failing.orThrow()).rejects.toBeInstanceOf(RangeError);
    expect(context.pending).toBe(0);
  });
});

it("wraps a service, with the app's own neverthrow", async () => {
  const logger = { debug: jest.fn(), info: jest.fn(), warn: jest.fn(), error: jest.fn() };
  const context = new AsyncContext({ hooks: logHooks(logger) });
  const call = wrapService({ find: () => err('gone' as const) }, { context }).find();
  expect(call).toBeInstanceOf(ResultAsync);
  expect(await call).toEqual(err('gone'));
  expect(logger.error).toHaveBeenCalledTimes(1);
});

it("keeps an error of Node's, which is no instance of Jest's Error", async () => {
  const reading = AsyncFunction.start(() => readFile('missing.txt'));
  await expect(reading.orThrow()).rejects.toMatchObject({ code: 'ENOENT' });
});

it("is cancelled by the environment's signal", async () => {
  const controller = new AbortController();
  const call = AsyncFunction.start({
    main: () => new Promise(() => {}),
    signal: controller.signal,
  });
  controller.abort();
  await expect(call.orThrow()).rejects.toMatchObject({ code: 'cancelled' });
});

it('has types', () => {
  // @ts-expect-error A time limit is a number.
  expect(() => new AsyncContext({ timeout: '1s' })).toThrow(TypeError);
});

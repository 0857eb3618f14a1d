import { SpanStatusCode, context, metrics, propagation, trace } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import {
  AggregationTemporality,
  InMemoryMetricExporter,
  MeterProvider,
  PeriodicExportingMetricReader,
} from '@opentelemetry/sdk-metrics';
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-base';
import { AsyncContext, AsyncFunction, logHooks, streamCall } from 'invocables';
import { openTelemetry } from 'invocables/otel';
import { err, ok } from 'neverthrow';
import { pino } from 'pino';
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { readAll } from '../support/streams.js';
import { gate, hang, nextTurn, sleep } from '../support/time.js';

function createSdk() {
  const spanExporter = new InMemorySpanExporter();
  const exporter = new InMemoryMetricExporter(AggregationTemporality.CUMULATIVE);
  const reader = new PeriodicExportingMetricReader({ exporter });
  const spans = () => spanExporter.getFinishedSpans();
  return {
    tracerProvider: new BasicTracerProvider({
      spanProcessors: [new SimpleSpanProcessor(spanExporter)],
    }),
    meterProvider: new MeterProvider({ readers: [reader] }),
    spans,
    span: (name) => spans().find((span) => span.name === name),
    async histogram() {
      await reader.forceFlush();
      return exporter.getMetrics().at(-1)?.scopeMetrics[0].metrics[0];
    },
  };
}

// Made before any SDK is registered, as it is in an app that builds its contexts on import.
const traced = new AsyncContext().extend(openTelemetry());
const start = (main, options = {}) =>
  AsyncFunction.start({ name: 'call', main, context: traced, ...options });

const inSpan = (name, work) =>
  trace.getTracer('app').startActiveSpan(name, async (span) => {
    await work();
    span.end();
  });
const seconds = ([whole, nanos]) => whole + nanos / 1e9;

let sdk;

function parentOf(name) {
  const id = sdk.span(name).parentSpanContext?.spanId;
  return sdk.spans().find((span) => span.spanContext().spanId === id)?.name;
}

beforeEach(() => {
  sdk = createSdk();
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  trace.setGlobalTracerProvider(sdk.tracerProvider);
  metrics.setGlobalMeterProvider(sdk.meterProvider);
});

afterEach(async () => {
  await sdk.meterProvider.shutdown();
  for (const api of [context, trace, metrics]) api.disable();
});

describe('a stream', () => {
  it('has one span, which is active in its source until the end, and not in its loop', async () => {
    async function* pages() {
      for (const page of [1, 2]) yield inSpan(`page ${page}`, nextTurn);
    }
    const read = () =>
      readAll(streamCall(pages, [], { context: traced }), () => {
        expect(sdk.span('pages')).toBeUndefined();
        return inSpan('body', nextTurn);
      });
    await inSpan('request', read);
    const parents = ['pages', 'page 1', 'page 2', 'body'].map(parentOf);
    expect(parents).toEqual(['request', 'pages', 'pages', 'request']);
  });

  it('keeps what an interceptor has added to the active context', async () => {
    const key = Symbol('tenant');
    const addTenant = (_, next) => context.with(context.active().setValue(key, 'acme'), next);
    async function* tenants() {
      yield context.active().getValue(key);
    }
    const options = { context: traced.extend({ interceptors: [addTenant] }) };
    expect(await readAll(streamCall(tenants, [], options))).toEqual({ items: ['acme'] });
  });
});

describe('openTelemetry', () => {
  it('gives a success one span, with its status unset and nothing of its value', async () => {
    const operation = start(() => 'hunter2');
    await operation;
    expect(sdk.spans()).toMatchObject([
      { name: 'call', status: { code: SpanStatusCode.UNSET }, events: [] },
    ]);
    expect(sdk.span('call').attributes).toEqual({
      'invocables.call.id': operation.id,
      'invocables.call.name': 'call',
      'invocables.call.status': 'succeeded',
      'invocables.call.attempt': 1,
      'invocables.call.queued': expect.any(Number),
      'invocables.dispatcher': 'microtask',
    });
  });

  it.each(['microtask', 'macrotask'])(
    "puts each span under its caller's and over Main's, also after queueing (%s)",
    async (dispatcher) => {
      const narrow = traced.extend({ dispatcher, concurrency: 1 });
      const request = (n) =>
        inSpan(`request ${n}`, () =>
          start(() => nextTurn().then(() => inSpan(`query ${n}`, nextTurn)), {
            name: `call ${n}`,
            context: narrow,
            onSuccess: () => inSpan(`render ${n}`, nextTurn),
          }),
        );
      await Promise.all([1, 2, 3].map(request));
      for (const n of [1, 2, 3]) {
        const parents = ['call', 'query', 'render'].map((name) => parentOf(`${name} ${n}`));
        expect(parents).toEqual([`request ${n}`, `call ${n}`, `request ${n}`]);
      }
    },
  );

  it("keeps the caller's baggage inside Main", async () => {
    const baggage = propagation.createBaggage({ tenant: { value: '7' } });
    const operation = context.with(propagation.setBaggage(context.active(), baggage), () =>
      start(() => propagation.getActiveBaggage()),
    );
    expect(await operation.orThrow()).toBe(baggage);
  });

  it('records retries as events of the one span, which they do not fail', async () => {
    const reset = Object.assign(new Error('reset'), { code: 'ECONNRESET' });
    await start(({ attempt }) => attempt < 3 && Promise.reject(reset), {
      retry: { retries: 5, delay: 2 },
    });
    const retried = (attempt) => ({
      name: 'invocables.retry',
      attributes: {
        'invocables.call.attempt': attempt,
        'invocables.retry.delay': 0.002,
        'error.type': 'ECONNRESET',
        'exception.message': 'reset',
      },
    });
    expect(sdk.spans()).toMatchObject([
      { status: { code: SpanStatusCode.UNSET }, events: [retried(1), retried(2)] },
    ]);
    expect(sdk.span('call').attributes).not.toHaveProperty(['error.type']);
  });

  it('records a failure as the status, error.type and an exception', async () => {
    const error = Object.assign(new RangeError('too far'), { token: 'hunter2' });
    await start(() => Promise.reject(error));
    const { status, attributes, events } = sdk.span('call');
    expect(status).toEqual({ code: SpanStatusCode.ERROR, message: 'too far' });
    expect(attributes['error.type']).toBe('RangeError');
    expect(events.map(({ name, attributes }) => [name, attributes])).toEqual([
      [
        'exception',
        {
          'exception.type': 'RangeError',
          'exception.message': 'too far',
          'exception.stacktrace': error.stack,
        },
      ],
    ]);
  });

  it.each([
    ['timeout', hang],
    ['not-found', () => err({ code: 'not-found' })],
    ['404', () => err({ code: 404 })],
    ['Unnamed', () => Promise.reject(new (class Unnamed extends Error {})())],
    ['AbortError', () => AbortSignal.abort().throwIfAborted()],
    ['NotFound', () => err({ type: 'NotFound' })],
    ['NotFound', () => err({ _tag: 'NotFound', kind: 'http' })],
    ['gone', () => err({ code: 'gone', type: 'NotFound' })],
    ['0', () => err({ kind: 0 })],
    ['RangeError', () => err(Object.assign(new RangeError('far'), { type: 'range' }))],
    ['503', () => err(new Response(null, { status: 503 }))],
    ['_OTHER', () => err('customer 7 is gone')],
    ['_OTHER', () => err({ name: 'Alder Bakery' })],
    ['_OTHER', () => err(undefined)],
  ])('has the error.type %s (%#)', async (type, main) => {
    await start(main, { timeout: 1 });
    expect(sdk.span('call')).toMatchObject({
      status: { code: SpanStatusCode.ERROR },
      attributes: { 'error.type': type },
    });
  });

  it.each([
    ['NotFound', 'gone', new (class NotFound extends Error {})('gone')],
    ['NotFound', 'type: NotFound, status: 404', { type: 'NotFound', status: 404 }],
    ['Response', 'type: default, status: 404', new Response(null, { status: 404 })],
  ])('has the exception.type %s and the message "%s"', async (type, message, error) => {
    await start(() => err(error));
    expect(sdk.span('call')).toMatchObject({
      status: { message },
      events: [{ attributes: { 'exception.type': type, 'exception.message': message } }],
    });
  });

  it('records causes and inner errors', async () => {
    const refused = new Error('connect ECONNREFUSED');
    const cause = new AggregateError([refused, { status: 503 }], 'no address answered');
    const error = new TypeError('fetch failed', { cause });
    await start(() => Promise.reject(error), { retry: { retries: 1, delay: 0 } });
    const [retry, exception] = sdk.span('call').events.map(({ attributes }) => attributes);
    expect(retry['invocables.retry.cause']).toBe('AggregateError: no address answered');
    expect(exception['exception.stacktrace']).toBe(
      `${error.stack}\nCaused by: ${cause.stack}\n` +
        `Inner error: ${refused.stack}\nInner error: status: 503`,
    );
  });

  it('masks and cuts every text of a span and of the histogram', async () => {
    const text = `redis://:hunter2@cache\nCookie: id=hunter2\n${'x'.repeat(1e6)}`;
    const error = new AggregateError(Array(1e4).fill(text), text, { cause: new Error(text) });
    const main = () => Promise.reject(Object.assign(error, { code: text }));
    await start(main, { name: text, retry: { retries: 1, delay: 0 } });
    const [{ name, status, attributes, events }] = sdk.spans();
    const recorded = JSON.stringify([name, status, attributes, events, await sdk.histogram()]);
    expect(events).toHaveLength(2);
    expect(status.message).toContain('redis://:[masked]@cache');
    expect(recorded.includes('hunter2')).toBe(false);
    expect(recorded.length).toBeLessThan(60_000);
  });

  it('counts a cancellation as no error, and a refusal as one', async () => {
    const closed = traced.extend();
    await closed.close();
    await start(hang, { name: 'cancelled', signal: AbortSignal.abort() });
    await start(hang, { name: 'refused', context: closed });
    const summaries = sdk
      .spans()
      .map(({ status, attributes: a }) => [
        status.code,
        a['invocables.call.status'],
        a['error.type'],
      ]);
    expect(summaries).toEqual([
      [SpanStatusCode.UNSET, 'cancelled', undefined],
      [SpanStatusCode.ERROR, 'failed', 'closed'],
    ]);
  });

  it('gives each caller of a shared Main a span, and Main to the first', async () => {
    const main = () => inSpan('query', nextTurn);
    await Promise.all(['a', 'b'].map((name) => start(main, { name, key: 1, overlap: 'share' })));
    expect(
      sdk
        .spans()
        .map(({ name }) => name)
        .sort(),
    ).toEqual(['a', 'b', 'query']);
    expect(parentOf('query')).toBe('a');
  });

  it('records durations in seconds, up to the outcome, by name and error', async () => {
    let durationMs;
    const timed = traced.extend({ hooks: { onSuccess: (call) => (durationMs = call.durationMs) } });
    await start(() => sleep(5), { context: timed, onSuccess: () => sleep(20) });
    for (const n of [1, 2]) await start(() => err({ code: 'gone', message: `customer ${n}` }));

    const { descriptor, dataPoints } = await sdk.histogram();
    const labels = { 'invocables.call.name': 'call', 'invocables.dispatcher': 'microtask' };
    expect(descriptor).toMatchObject({ name: 'invocables.call.duration', unit: 's' });
    expect(dataPoints.map(({ attributes, value }) => [attributes, value.count])).toEqual([
      [{ ...labels, 'invocables.call.status': 'succeeded' }, 1],
      [{ ...labels, 'invocables.call.status': 'failed', 'error.type': 'gone' }, 2],
    ]);
    expect(dataPoints[0].value.sum).toBe(durationMs / 1000);
    expect(dataPoints[0].value.buckets.boundaries).toContain(0.005);
  });

  it('ends the span at the outcome, not after the handlers', async () => {
    let now = performance.now();
    vi.spyOn(performance, 'now').mockImplementation(() => now);
    await start(() => (now += 2_000), { onSuccess: () => (now += 60_000) });
    expect(seconds(sdk.span('call').duration)).toBeCloseTo(2);
  });

  it('uses the providers that it is given', async () => {
    const own = createSdk();
    const { tracerProvider, meterProvider } = own;
    const context = new AsyncContext(openTelemetry({ tracerProvider, meterProvider }));
    await start(() => 1, { context });
    expect([own.spans().length, (await own.histogram()).dataPoints.length]).toEqual([1, 1]);
    expect([sdk.spans(), await sdk.histogram()]).toEqual([[], undefined]);
    await meterProvider.shutdown();
  });

  it('works without an SDK, and keeps no error off the console', async () => {
    for (const api of [context, trace, metrics]) api.disable();
    const [lost, bug, reported] = [new Error('lost'), new Error('bug'), gate()];
    const logged = vi.spyOn(console, 'error').mockImplementation((...args) => {
      if (args.includes(lost)) reported.resolve();
    });
    start(() => Promise.reject(lost), { onFinally: () => Promise.reject(bug) });
    await reported;
    expect(logged.mock.calls.map((args) => args.at(-1))).toEqual([bug, lost]);
  });

  it('refuses a wrong option', () => {
    expect(() => openTelemetry({ tracer: {} })).toThrow(/Unknown openTelemetry option "tracer"/);
    expect(() => openTelemetry({ meterProvider: {} })).toThrow(/meterProvider.getMeter must be/);
  });
});

describe('a logger that reads the active span', () => {
  function createLogger() {
    const lines = [];
    const mixin = () => ({ ...trace.getActiveSpan()?.spanContext() });
    const hooks = logHooks(pino({ mixin }, { write: (line) => lines.push(JSON.parse(line)) }));
    return { hooks, lines };
  }

  it.each([
    ['before', (hooks) => new AsyncContext({ hooks }).extend(openTelemetry())],
    ['after', (hooks) => traced.extend({ hooks })],
  ])("gives each line the call's ids, if it is added %s the tracing", async (_, contextWith) => {
    const { hooks, lines } = createLogger();
    const fail = () => JSON.parse('{');
    await start(fail, { context: contextWith(hooks), retry: 1, onError: fail });
    const { traceId, spanId } = sdk.span('call').spanContext();
    expect(lines).toMatchObject(
      ['retry', 'handlerError', 'failed'].map((event) => ({ event, traceId, spanId })),
    );
  });

  it("gives an untraced call's line the ids of its caller", async () => {
    const { hooks, lines } = createLogger();
    await inSpan('request', () => start(() => {}, { context: new AsyncContext({ hooks }) }));
    expect(lines).toMatchObject([{ spanId: sdk.span('request').spanContext().spanId }]);
  });
});

it('takes a CallInfo that was made by hand', () => {
  const [hooks] = openTelemetry().hooks;
  const call = { id: '1', name: 'fake', dispatcher: 'microtask', durationMs: 0, queuedMs: 0 };
  hooks.onStart(call);
  hooks.onFinally(call, ok());
  expect(sdk.spans()).toMatchObject([{ name: 'fake' }]);
});

describe('the error option', () => {
  const fail = () => Promise.reject(new RangeError('params: hunter2', { cause: 'hunter2' }));
  const recorded = async (options) => {
    const context = new AsyncContext(openTelemetry(options));
    await start(fail, { context, retry: { retries: 1, delay: 0 } });
    const { events, status, attributes } = sdk.span('call');
    return { events, status, attributes };
  };

  it('chooses what the retry event, the exception and the status tell', async () => {
    const error = ({ name }, call) => ({ name, message: `${call.name} failed`, code: undefined });
    const span = await recorded({ error });
    expect(JSON.stringify(span)).not.toContain('hunter2');
    expect(span.status.message).toBe('call failed');
    expect(span.attributes['error.type']).toBe('RangeError');
    expect(span.events.map(({ attributes }) => attributes['exception.message'])).toEqual([
      'call failed',
      'call failed',
    ]);
  });

  it('changes nothing if it returns the summary', async () => {
    const errors = Array.from({ length: 8 }, (_, n) => `fault ${n}`);
    const context = new AsyncContext(openTelemetry({ error: (summary) => summary }));
    await start(() => err(errors), { context });
    const stack = sdk.span('call').events[0].attributes['exception.stacktrace'];
    expect(stack).toMatch(/fault 4\nInner errors left out: 3$/);
  });

  it.each([
    ['throws', () => JSON.parse('{')],
    ['is async', async (summary) => summary],
  ])('records only the name, and says why, if it %s', async (_, error) => {
    const logged = vi.spyOn(console, 'error').mockImplementation(() => {});
    const span = await recorded({ error });
    expect(JSON.stringify(span)).not.toContain('hunter2');
    expect(span.status.code).toBe(SpanStatusCode.ERROR);
    expect(span.attributes['error.type']).toBe('RangeError');
    expect(logged).toHaveBeenCalledTimes(2);
  });

  it('must be a function', () => {
    expect(() => openTelemetry({ error: true })).toThrow('error must be a function');
  });
});

it('a span does not hold the credentials of a URL or a refused header', async () => {
  const url = 'https://hunter2@example.com/?X-Amz-Signature=hunter2';
  const refuse = () => new Headers({ authorization: 'Bearer hunter2\nhunter2' });
  await start(() => Promise.reject(new Error(`GET ${url} failed`)));
  await start(refuse);
  const told = sdk.spans().map(({ events, status }) => JSON.stringify([events, status]));
  expect(told.map((text) => text.includes('[masked]'))).toEqual([true, true]);
  expect(told.join()).not.toContain('hunter2');
});

import {
  context,
  metrics,
  ROOT_CONTEXT,
  SpanStatusCode,
  trace,
  type Attributes,
  type Context,
  type Histogram,
  type MeterProvider,
  type Span,
  type TracerProvider,
} from '@opentelemetry/api';
import { checkFunction, checkOptions, type Check } from '../check-options.js';
import { originOf, type Hooks, type Interceptor } from '../context/index.js';
import type { CallInfo } from '../job/call-info.js';
import { setSpanActivator } from '../job/call-span.js';
import { isInProcess } from '../job/in-process.js';
import type { ErrorSummary } from '../logging/error-summary.js';
import { safeText } from '../logging/secrets.js';
import {
  errorType,
  exceptionMessage,
  exceptionType,
  headline,
  stackTrace,
  summaryToRecord,
  type SummaryToRecord,
} from './exception.js';
import { messagingAttributes, spanKind } from './messaging.js';
import { enterCall, parentContext, rememberContext } from './span-parents.js';
import { continued, headersOf } from './propagation.js';

/**
 * The options of {@link openTelemetry}.
 *
 * @example
 * ```ts
 * import { trace } from '@opentelemetry/api';
 * const options: OpenTelemetryOptions = { tracerProvider: trace.getTracerProvider() };
 * ```
 */
export interface OpenTelemetryOptions {
  /** Where spans go. By default the global provider at the time of each call. */
  tracerProvider?: TracerProvider | undefined;
  /** Where durations go. By default the global provider at the time of each call. */
  meterProvider?: MeterProvider | undefined;
  /** Returns what to record of an error. By default that is the summary that it gets. */
  error?: ((summary: ErrorSummary, call: CallInfo) => SummaryToRecord) | undefined;
}

const OPTION_CHECKS: Record<keyof OpenTelemetryOptions, Check> = {
  tracerProvider: (provider, name) =>
    checkFunction((provider as Record<string, unknown>).getTracer, `${name}.getTracer`),
  meterProvider: (provider, name) =>
    checkFunction((provider as Record<string, unknown>).getMeter, `${name}.getMeter`),
  error: checkFunction,
};

const SCOPE = 'invocables';

// The SDK's default buckets are made for milliseconds.
const BUCKETS = [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60];

interface Traced {
  readonly span: Span;
  /** The context that was active at `start`. */
  readonly atStart: Context;
  /** The context of the span's parent, with the call's span in it. */
  readonly inSpan: Context;
  readonly startedAt: number;
}

/**
 * Gives each call of a context an OpenTelemetry span, which is active inside Main, and records its
 * duration in the histogram `invocables.call.duration`. If a queue's server has such a context too,
 * it continues its caller's trace.
 *
 * @param options Where spans and durations go, and what is recorded of an error.
 * @returns Options for `new AsyncContext` or a context's `extend`.
 * @example
 * ```ts
 * const traced = AsyncContext.default.extend(openTelemetry());
 * ```
 */
export function openTelemetry(options: OpenTelemetryOptions = {}): {
  /** Start and end the spans. */
  hooks: Hooks[];
  /** Make a call's span the active one, and send it along as headers. */
  interceptors: Interceptor[];
} {
  checkOptions(options, OPTION_CHECKS, 'openTelemetry');
  const { tracerProvider, meterProvider } = options;
  const traced = new WeakMap<CallInfo, Traced>();

  // There is no onError or onHandlerError here. Either would keep errors off the console, and a
  // span may be sampled out.
  const hooks: Hooks = {
    onStart(call) {
      const origin = originOf(call);
      const { messaging } = origin;
      const atStart = context.active();
      const parent = continued(parentContext(atStart, origin), call.headers);
      const attributes = {
        ...labelsOf(call),
        'invocables.call.id': call.id,
        ...(messaging && messagingAttributes(messaging)),
      };
      const span = (tracerProvider ?? trace)
        .getTracer(SCOPE)
        .startSpan(safeText(call.name), { kind: spanKind(messaging), attributes }, parent);
      const inSpan = enterCall(parent, call, span);
      traced.set(call, { span, atStart, inSpan, startedAt: performance.now() });
      rememberContext(call, inSpan);
      // Where the span is active already, an interceptor may have added to the context.
      setSpanActivator(call, (work) =>
        trace.getActiveSpan() === span ? work() : context.with(inSpan, work),
      );
    },

    onRetry(call, error, delayMs) {
      const summary = summaryToRecord(error, call, options.error);
      traced.get(call)?.span.addEvent('invocables.retry', {
        'invocables.call.attempt': call.attempt,
        'invocables.retry.delay': delayMs / 1000,
        'error.type': errorType(error, summary),
        'exception.message': exceptionMessage(summary),
        ...(summary.cause && { 'invocables.retry.cause': headline(summary.cause) }),
      });
    },

    onFinally(call, result) {
      const found = traced.get(call);
      if (!found) return;
      const { span, inSpan, startedAt } = found;
      // The span ends with the outcome, however long the handlers took.
      const endedAt = Math.min(startedAt + call.durationMs, performance.now());
      const labels: Attributes = { ...labelsOf(call), 'invocables.call.status': call.status };
      // By the conventions, a cancellation that the caller chose is no error.
      if (result.isErr() && call.status === 'failed') {
        const summary = summaryToRecord(result.error, call, options.error);
        const type = errorType(result.error, summary);
        labels['error.type'] = type;
        const name = exceptionType(summary) ?? type;
        const message = exceptionMessage(summary);
        span.recordException({ name, message, stack: stackTrace(summary) }, endedAt);
        span.setStatus({ code: SpanStatusCode.ERROR, message });
      }
      span.setAttributes({
        ...labels,
        'invocables.call.attempt': call.attempt,
        'invocables.call.queued': call.queuedMs / 1000,
      });
      span.end(endedAt);
      const histogram = durationsOf(meterProvider ?? metrics.getMeterProvider());
      histogram.record(call.durationMs / 1000, labels, inSpan);
    },
  };

  const activate: Interceptor = (call, next) => {
    const found = traced.get(call);
    if (!found) return next();
    // A browser has lost the caller's context by now. Elsewhere an interceptor may have changed it.
    const active = context.active();
    const inSpan =
      active === found.atStart || active === ROOT_CONTEXT
        ? found.inSpan
        : enterCall(continued(active, call.headers), call, found.span);
    // In process the span is active in Main, which needs no headers.
    const headers = isInProcess(call.dispatcher) ? undefined : headersOf(inSpan);
    return context.with(inSpan, () => next({ headers }));
  };

  return { hooks: [hooks], interceptors: [activate] };
}

function labelsOf(call: CallInfo): Attributes {
  return { 'invocables.call.name': safeText(call.name), 'invocables.dispatcher': call.dispatcher };
}

const histograms = new WeakMap<MeterProvider, Histogram>();

/** Looked up for each call, because one that was made before the SDK started would stay mute. */
function durationsOf(provider: MeterProvider): Histogram {
  let histogram = histograms.get(provider);
  if (!histogram) {
    histogram = provider.getMeter(SCOPE).createHistogram('invocables.call.duration', {
      description: 'Time from the start of a call to its outcome, queueing and retries included.',
      unit: 's',
      advice: { explicitBucketBoundaries: BUCKETS },
    });
    histograms.set(provider, histogram);
  }
  return histogram;
}

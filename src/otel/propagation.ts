import {
  createTraceState,
  isSpanContextValid,
  propagation,
  trace,
  type Context,
} from '@opentelemetry/api';
import type { JobHeaders } from '../job/headers.js';

/** A longer field, which only baggage is, stays behind: too many headers would fail the call. */
const MAX_FIELD = 2_048;

const TRACE_PARENT = /^00-([\da-f]{32})-([\da-f]{16})-([\da-f]{2})$/;

/** The headers that carry a context: the global propagator's, or without one, W3C Trace Context. */
export function headersOf(context: Context): JobHeaders | undefined {
  const headers: Record<string, string> = {};
  const span = trace.getSpanContext(context);
  if (propagation.fields().length) propagation.inject(context, headers);
  else if (span && isSpanContextValid(span)) {
    const flags = span.traceFlags.toString(16).padStart(2, '0');
    headers.traceparent = `00-${span.traceId}-${span.spanId}-${flags}`;
    if (span.traceState) headers.tracestate = span.traceState.serialize();
  }
  const fields = Object.entries(headers).filter(([, value]) => value.length <= MAX_FIELD);
  return fields.length ? Object.fromEntries(fields) : undefined;
}

/** A context with what the headers of a served job carry. */
export function continued(context: Context, headers: JobHeaders | undefined): Context {
  if (!headers) return context;
  if (propagation.fields().length) return propagation.extract(context, headers);
  const [, traceId, spanId, flags] = TRACE_PARENT.exec(headers.traceparent ?? '') ?? [];
  if (!traceId || !spanId) return context;
  return trace.setSpanContext(context, {
    traceId,
    spanId,
    traceFlags: parseInt(flags!, 16),
    isRemote: true,
    ...(headers.tracestate && { traceState: createTraceState(headers.tracestate) }),
  });
}

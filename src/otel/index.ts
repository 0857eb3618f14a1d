/**
 * Spans and a duration histogram for every call of a context.
 *
 * @module invocables/otel
 */
export { openTelemetry, type OpenTelemetryOptions } from './open-telemetry.js';

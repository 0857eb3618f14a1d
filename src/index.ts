/**
 * Invocables, calls, contexts, errors, services and named tasks.
 *
 * @module invocables
 */
export { AsyncAction, type ActionOptions } from './async-action.js';
export { AsyncFunction } from './async-function.js';

export {
  InvocableAction0,
  InvocableAction1,
  InvocableAction2,
  InvocableAction3,
  InvocableAction4,
} from './invocables/actions.js';
export { callScope, type CallScope } from './invocables/call-scope.js';
export {
  InvocableFunction0,
  InvocableFunction1,
  InvocableFunction2,
  InvocableFunction3,
  InvocableFunction4,
} from './invocables/functions.js';
export type { BoundInvocable, OpenInvocable } from './invocables/invocable.js';

export {
  AsyncContext,
  Operation,
  waitAll,
  waitAny,
  type CallOptions,
  type ContextOptions,
  type Handler,
  type HandlerError,
  type HandlerPhase,
  type Hooks,
  type Interceptor,
  type Main,
  type Next,
  type RetryOptions,
  type StartOptions,
} from './context/index.js';
export type { CallInfo, OperationStatus } from './job/call-info.js';
export type { Schema } from './schemas/schema.js';
export type { Dispatcher, Job } from './job/dispatcher.js';
export type { ErrorOf, ValueOf } from './outcome.js';

export {
  CancelledError,
  InvocableError,
  isCancelled,
  isInvocableError,
  ThrownValueError,
  TimeoutError,
  ValidationError,
  type CancelReason,
  type ErrorCode,
  type ValidationIssue,
} from './errors.js';

export { defineTasks, remoteTasks } from './tasks/define-tasks.js';
export { registerError } from './transport/register-error.js';

export type { CheckAnswer } from './services/check.js';
export { defineCall, type CallDefinition } from './services/define-call.js';
export type { DefinedCall, DefinitionOptions } from './services/definition.js';
export type { MethodOptions, ServiceOptions } from './services/service-options.js';
export { wrapService } from './services/wrap-service.js';
export type { DeepService, WrappedService } from './services/wrapped-service.js';

export type { CallState } from './store/call-state.js';
export { callStore, type CallStore } from './store/call-store.js';
export { instrument } from './instrument/instrument.js';
export type { InstrumentOptions } from './instrument/instrument-options.js';

export { streamCall } from './stream/stream-call.js';
export type { CallStream, StreamOptions } from './stream/stream-types.js';

export { mapCalls, type MapOptions } from './many/map-calls.js';
export { rateLimit, type RateLimitOptions } from './rate-limit/rate-limit.js';

export type { ErrorSummary } from './logging/error-summary.js';
export { logHooks, type Logger, type LogOptions } from './logging/log-hooks.js';
export { policyInterceptor, type Policy } from './policies/policy-interceptor.js';

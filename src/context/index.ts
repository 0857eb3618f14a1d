// The only way into context/ for the folders above it. scripts/layers.js forbids every other
// import.

// What users see.
export { AsyncContext } from './async-context.js';
export type { Handler, HandlerError, HandlerPhase } from './call/handlers.js';
export type { Hooks } from './call/hooks.js';
export { Operation, waitAll, waitAny } from './call/operation.js';
export type { Interceptor, Next } from './run/interceptors.js';
export type { RetryOptions } from './run/retry.js';
export type { ContextOptions } from './settings.js';
export type {
  CallOptions,
  DiscardHandler,
  Main,
  MainAlone,
  StartOptions,
} from './start-options.js';

// Checking what a user has passed.
export {
  CALL_CHECKS,
  checkMaxDelay,
  pickChecks,
  START_CHECKS,
  type CheckedOptions,
} from './start-options.js';
export { readMain } from './start.js';

// Starting a call.
export type { InternalOptions } from './internal/internal-options.js';
export { withImplicitParent } from './implicit-parent.js';
export { dispatcherOf, startInternal, timeoutOf } from './start-internal.js';
export { start } from './start.js';

// Watching and steering a call that has started.
export type { AttemptHandle, CallHandle } from './internal/handles.js';
export { originOf, type CallOrigin } from './call-origin.js';
export { deferUnhandled, reportIfUnhandled, unhandledReported } from './call/unhandled.js';
export { discard } from './run/discard.js';
export { handleOf } from './handle-of.js';

// For an interceptor that holds attempts back.
export { WaitingAttempt } from './run/waiting-attempt.js';
export type { DispatchGate, MarkedInterceptor } from './run/interceptors.js';
export { finalErrors } from './run/retry.js';

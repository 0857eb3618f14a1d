import type { AnyFunction } from '../invocables/invocable.js';
import type { Dispatcher } from '../job/dispatcher.js';
import { AsyncContext } from './async-context.js';
import { NO_OPTIONS } from './call/call.js';
import type { Operation } from './call/operation.js';
import type { InternalOptions } from './internal/internal-options.js';
import type { Settings } from './settings.js';
import type { CheckedOptions } from './start-options.js';
import { begin } from './start.js';

const NO_DEFAULTS = { interceptors: [], timeout: Infinity, totalTimeout: Infinity, retry: 0 };

/**
 * Starts a call for a part of the library. Nothing is checked or copied here, so `options` must
 * have been checked, and neither they nor `internal` may change afterwards.
 */
export function startInternal(
  fn: AnyFunction,
  args: readonly unknown[],
  options: CheckedOptions,
  internal: InternalOptions = NO_OPTIONS,
): Operation<unknown, unknown> {
  let settings: Settings = AsyncContext.settingsOf(options.context);
  const { dispatcher = settings.dispatcher } = internal;
  if (dispatcher !== settings.dispatcher) settings = { ...settings, dispatcher };
  if (internal.skipLimit) settings = { ...settings, limit: undefined };
  if (internal.skipDefaults) settings = { ...settings, ...NO_DEFAULTS };
  return begin(fn, args, options, internal, settings);
}

/** The dispatcher of a context, for an internal dispatcher that passes its attempts on. */
export function dispatcherOf(context: AsyncContext): Dispatcher {
  return AsyncContext.settingsOf(context).dispatcher;
}

/** The `timeout` of a context's calls that set none. */
export function timeoutOf(context: AsyncContext): number {
  return AsyncContext.settingsOf(context).timeout;
}

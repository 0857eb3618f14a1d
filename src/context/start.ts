import { checkOptions, isObject, toList } from '../check-options.js';
import { callScope, dataArguments } from '../invocables/call-scope.js';
import { Invocable, type AnyFunction } from '../invocables/invocable.js';
import { isThenable } from '../outcome.js';
import { AsyncContext, checkContext } from './async-context.js';
import { CallView } from './call-info.js';
import { Call, NO_CONTROLS } from './call.js';
import type { AnyHandler } from './handlers.js';
import { Operation } from './operation.js';
import { runPhases } from './phases.js';
import { checkHandler, START_CHECKS, type Controls } from './start-options.js';

const SCOPE_ONLY: readonly unknown[] = [callScope];

/** Reads either form of `start`, throws at a programmer's mistake, and begins the phases. */
export function start(
  isAction: boolean,
  main: unknown,
  onSuccess?: unknown,
  onError?: unknown,
  onFinally?: unknown,
  context?: unknown,
): Operation<unknown, unknown> {
  let controls = NO_CONTROLS;
  if (isObject(main) && !(main instanceof Invocable)) {
    if (isThenable(main))
      throw new TypeError('main is a promise. Pass the function that makes it.');
    if ((onSuccess ?? onError ?? onFinally ?? context) != null) {
      throw new TypeError('With an options object, pass the handlers and the context in it.');
    }
    // A copy, so that the caller may change and reuse the object.
    const options = { ...main };
    checkOptions(options, START_CHECKS, 'start');
    ({ main, onSuccess, onError, onFinally, context } = options);
    controls = checkedControls(options, isAction);
  } else {
    if (onSuccess != null) checkHandler(onSuccess, 'onSuccess');
    if (onError != null) checkHandler(onError, 'onError');
    if (onFinally != null) checkHandler(onFinally, 'onFinally');
    if (context != null) checkContext(context, 'context');
  }
  checkHandler(main, 'main');
  checkBound(main, 'main');
  if (isAction) checkBound(onSuccess, "An action's onSuccess");

  const bound = main instanceof Invocable ? main : undefined;
  const args = bound?.args ?? SCOPE_ONLY;
  if (controls.input) checkInputCount(controls.input, args);

  const settings = AsyncContext.settingsOf((context as AsyncContext) ?? AsyncContext.default);
  const call = new Call(bound?.fn ?? (main as AnyFunction), args, controls, settings, isAction);
  if (settings.hooks.length || settings.interceptors.length) call.view = new CallView(call);
  call.onSuccess = onSuccess as AnyHandler;
  call.onError = onError as AnyHandler;
  call.onFinally = onFinally as AnyHandler;
  call.done = runPhases(call);
  return Operation.of(call);
}

function checkedControls(options: Record<string, unknown>, isAction: boolean): Controls {
  if (isAction && options.output) {
    throw new TypeError('An action has no value for output to check. Use AsyncFunction.start.');
  }
  // A list of dependencies often grows after the call has joined it.
  if (options.after) options.after = toList(options.after);
  if (options.afterSuccess) options.afterSuccess = toList(options.afterSuccess);
  return options;
}

function checkBound(invocable: unknown, name: string): void {
  if (invocable instanceof Invocable && invocable.open) {
    throw new TypeError(`${name} is an open invocable, and nothing fills it. Bind every argument.`);
  }
}

function checkInputCount(input: unknown, args: readonly unknown[]): void {
  const schemas = toList(input).length;
  const { length } = dataArguments(args);
  if (schemas > length) {
    throw new TypeError(`input has ${schemas} schemas, but main has ${length} bound arguments.`);
  }
}

import { checkFunction, checkOptions } from '../check-options.js';
import type { DiscardHandler } from '../context/index.js';
import { callScope, type CallScope } from '../invocables/call-scope.js';
import type { AnyFunction } from '../invocables/invocable.js';
import type { ErrorOf, ValueOf } from '../outcome.js';
import { checkSchema, type Schema } from '../schemas/schema.js';
import type { CheckAnswer, CheckFunction } from './check.js';
import type { Definition } from './definition-of.js';
import {
  define,
  definitionChecks,
  mergeOptions,
  type DefinedCall,
  type DefinitionOptions,
} from './definition.js';

/**
 * The options of {@link defineCall}.
 *
 * @typeParam R What Main returns, such as a promise or a `Result`.
 * @typeParam Parsed What Main gets, after any `input` schema.
 * @typeParam Input What the caller passes.
 * @typeParam T The call's value.
 * @typeParam Value Main's value, before any `output` schema.
 * @typeParam Answer What `check` returns.
 * @example
 * ```ts
 * const double: CallDefinition<number, number> = { main: (n) => 2 * n, timeout: 100 };
 * ```
 * @interface
 * @property input - Checks what the caller passes, and may transform it.
 */
export type CallDefinition<
  R,
  Parsed,
  Input = Parsed,
  T = ValueOf<R>,
  Value = ValueOf<R>,
  Answer = CheckAnswer,
> = CallFields<R, Parsed, Input, T, Value, Answer> & InputRule<Input, Parsed>;

/**
 * The fields of {@link CallDefinition}.
 *
 * @inline
 */
export interface CallFields<R, Parsed, Input, T, Value, Answer> extends DefinitionOptions<
  [input: NoInfer<Input>],
  NoInfer<T>,
  NoInfer<ErrorOf<R> | ErrorOf<Answer> | Error>
> {
  /** The work. It gets the parsed input. */
  main: (input: Parsed, scope: CallScope) => R;
  input?: Schema<Input, Parsed> | undefined;
  /** Returns an `Err` to call Main's value a failure. It runs for each attempt, before `output`. */
  check?: CheckFunction<NoInfer<Value>, Answer> | null | undefined;
  /** Checks Main's value, and may transform it. */
  output?: Schema<unknown, T> | undefined;
  /**
   * Gets a value that an in-process Main gave and no caller received, so that it can be released.
   */
  onDiscard?: DiscardHandler<NoInfer<Value>> | null | undefined;
}

/**
 * Keeps the type of Main's parameter true: where `Input` does not fit it, the schema must be there.
 */
export type InputRule<Input, Parsed> = (() => Input) extends () => Parsed
  ? object
  : Record<'input', Schema<NoInfer<Input>, NoInfer<Parsed>>>;

/** One parameter, which may be left out if it may be `undefined`. */
export type InputParameter<Input> = undefined extends Input ? [input?: Input] : [input: Input];

/**
 * Defines a call once, with its schemas and options, and returns the function that starts it.
 * Write `main` and `check` before the handlers, so that their types are inferred.
 *
 * @param definition Main, which gets the caller's argument and then the scope, with the schemas and
 *   options of every call.
 * @returns A function that starts a call and returns its operation. Its `with` adds options for one
 *   call.
 * @example
 * ```ts
 * import { z } from 'zod';
 * const getCustomer = defineCall({
 *   input: z.number().int(),
 *   output: z.object({ name: z.string() }),
 *   main: (id, { signal }) => fetch(`/customers/${id}`, { signal }).then((r) => r.json()),
 *   retry: 2,
 * });
 * const { name } = await getCustomer(7).orThrow();
 * ```
 */
export function defineCall<
  R,
  T,
  Parsed = void,
  Input = Parsed,
  Answer extends CheckAnswer<unknown> = never,
>(
  definition: CallDefinition<R, Parsed, Input, T, ValueOf<R>, Answer> & {
    /** Checks Main's value, and gives the call its type. */
    output: Schema<unknown, T>;
  },
): NoInfer<DefinedCall<InputParameter<Input>, T, ErrorOf<R> | ErrorOf<Answer> | Error>>;
/**
 * Defines a call whose value has the type of Main's.
 *
 * @param definition Main, which gets the caller's argument and then the scope, with the schemas and
 *   options of every call.
 * @returns A function that starts a call and returns its operation. Its `with` adds options for one
 *   call.
 */
export function defineCall<
  R,
  Parsed = void,
  Input = Parsed,
  Answer extends CheckAnswer<unknown> = never,
>(
  definition: CallDefinition<R, Parsed, Input, NoInfer<ValueOf<R>>, ValueOf<R>, Answer>,
): NoInfer<DefinedCall<InputParameter<Input>, ValueOf<R>, ErrorOf<R> | ErrorOf<Answer> | Error>>;
export function defineCall(definition: object): unknown {
  const checks = { main: checkFunction, input: checkSchema, output: checkSchema };
  checkOptions(definition, { ...definitionChecks(), ...checks }, 'defineCall');
  const { main, ...options } = definition as Definition & { main: AnyFunction };
  checkFunction(main, 'main');
  return define({ fn: main, bind: (args) => [args[0], callScope] }, mergeOptions({}, options));
}

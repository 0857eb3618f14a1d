import type { DiscardHandler } from '../context/index.js';
import type { CallScope } from '../invocables/call-scope.js';
import type { ErrorOf, ValueOf } from '../outcome.js';
import type { Schema } from '../schemas/schema.js';
import type { CheckAnswer, CheckFunction } from './check.js';
import type { DefinitionOptions } from './definition.js';
import type { Prepare } from './prepare.js';
import type { ArgsOf, MethodAt, MethodName, ReturnOf } from './signatures.js';

/** A schema for each of the first parameters, with those that take the `CallScope` left out. */
export type InputSchemas<Args extends readonly unknown[]> = Args extends readonly []
  ? readonly []
  : Args[number][] extends Args
    ? readonly Schema<unknown, Args[number]>[]
    : Args extends readonly [unknown?, ...infer Rest]
      ? unknown extends Args[0]
        ? readonly [Schema?, ...InputSchemas<Rest>]
        : NonNullable<Args[0]> extends CallScope
          ? InputSchemas<Rest>
          : readonly [Schema<unknown, Args[0]>?, ...InputSchemas<Rest>]
      : readonly Schema[];

/**
 * The options of one method, under `methods` in `wrapService`. They replace the service's.
 *
 * @typeParam Args The method's parameters.
 * @typeParam R What the method returns.
 * @typeParam Output What its `output` schema gives. By default the method's own value.
 * @typeParam Refusal What an `Err` of its `check` holds.
 * @example
 * ```ts
 * import { z } from 'zod';
 * const byId: MethodOptions<[id: number], unknown> = { input: z.number(), key: (id) => id };
 * ```
 * @interface
 * @property output - Checks the method's value, and gives the call its type.
 */
export type MethodOptions<
  Args extends readonly unknown[],
  R,
  Output = ValueOf<R>,
  Refusal = Error,
> = MethodFields<Args, R, Output, Refusal> & OutputRule<ValueOf<R>, Output>;

/** The fields of {@link MethodOptions}. */
export interface MethodFields<
  Args extends readonly unknown[],
  R,
  Output,
  Refusal = Error,
> extends DefinitionOptions<
  Args,
  NoInfer<unknown extends Output ? ValueOf<R> : Output>,
  ErrorOf<R> | Error
> {
  /** Checks the first argument, or as a list, each in turn. The method gets the parsed values. */
  input?: InputSchemas<Args>[0] | InputSchemas<Args> | undefined;
  output?: Schema<unknown, Output & AnyIfUnknown<Output>> | undefined;
  /** Returns the arguments that the method gets, for each attempt. It replaces the service's. */
  prepare?: (Prepare<Args> & Declared) | Declared | null | undefined;
  /** Returns an `Err` to call the method's value a failure. It replaces the service's. */
  check?: CheckFunction<ValueOf<R>, CheckAnswer<Refusal>> | null | undefined;
  /** Gets a value that the method gave and no caller received, so that it can be released. */
  onDiscard?: DiscardHandler<ValueOf<R>> | null | undefined;
}

/**
 * Lets options that were declared for `[id]` fit a method with more parameters. Their `prepare` has
 * this mark and passes by it. A function that is written in place has none, so it is checked in
 * full.
 */
type Declared = { readonly declared?: never };

/** Lets options that were declared for an unknown value fit any method. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any
export type AnyIfUnknown<T> = unknown extends T ? any : unknown;

/**
 * Keeps a call's type true: where the method's `Value` is no `Output`, the schema must be there.
 * `unknown` in place of `object` would cost the options their public name in users' declarations.
 */
export type OutputRule<Value, Output> =
  // As function types they are compared at once, also where they are type parameters.
  (() => Value) extends () => Output ? object : Record<'output', Schema<unknown, NoInfer<Output>>>;

/**
 * The options of {@link wrapService}.
 *
 * @typeParam Service The type of the object that is wrapped.
 * @typeParam Outputs For each method, what its `output` schema gives. If this is left out, each
 *   schema must keep the type of its method's value.
 * @typeParam Deep Whether `deep` is set.
 * @typeParam Answer What the service's `check` returns.
 * @typeParam Refusal What an `Err` of a method's `check` holds.
 * @example
 * ```ts
 * const options: ServiceOptions<Storage> = { name: 'storage', retry: 1 };
 * ```
 */
export interface ServiceOptions<
  Service,
  Outputs = Partial<Record<MethodName<Service>, unknown>>,
  Deep extends boolean = false,
  Answer = CheckAnswer,
  Refusal = Error,
> extends DefinitionOptions<unknown[], unknown, unknown> {
  /** Calls are named `name.method`. By default the object's class name, if it has one. */
  name?: string | undefined;
  /** Also wraps the objects in the service's fields, to any depth. `methods` then takes paths. */
  deep?: Deep | undefined;
  /** Returns the arguments that a method gets, for each attempt. */
  prepare?: Prepare<unknown[]> | null | undefined;
  /** Returns an `Err` to call a method's value a failure. Annotate its parameter. */
  check?: CheckFunction<unknown, Answer> | null | undefined;
  /** Gets a value that a method gave and no caller received, so that it can be released. */
  onDiscard?: DiscardHandler<unknown> | null | undefined;
  /** Options for single methods. */
  methods?: {
    [Name in keyof Outputs]: Name extends MethodName<Service>
      ? OptionsOf<Service[Name], Outputs, Name, Refusal>
      : [Deep extends true ? MethodAt<Service, Name> : never] extends [never]
        ? `The service has no method ${Name & string}`
        : OptionsOf<MethodAt<Service, Name>, Outputs, Name, Refusal>;
  };
}

/** The options of the method `Name`. */
export type OptionsOf<Method, Outputs, Name extends keyof Outputs, Refusal> =
  Partial<Record<Name, unknown>> extends Pick<Outputs, Name>
    ? MethodOptions<ArgsOf<Method>, ReturnOf<Method>, ValueOf<ReturnOf<Method>>, Refusal>
    : MethodOptions<ArgsOf<Method>, ReturnOf<Method>, Outputs[Name], Refusal>;

/** Lets {@link wrapService} infer the type of each method's `check`. Any options fit it. */
export interface MethodChecks<Checks> {
  methods?: { [Name in keyof Checks]: { check?: Checks[Name] } } | object;
}

import type { ResultAsync } from 'neverthrow';
import type { Operation } from '../context/index.js';
import type { ErrorOf, ValueOf } from '../outcome.js';
import type { DefinedCall } from './definition.js';
import type {
  ArgsOf,
  IsCallbackForm,
  IsSingle,
  MethodName,
  ReturnOf,
  Signature,
  Signatures,
} from './signatures.js';

/**
 * What `wrapService` returns: a service whose methods each return an `Operation`.
 *
 * @typeParam Service The type of the object that is wrapped.
 * @typeParam Outputs For each method, what its `output` schema gives.
 * @typeParam Refusal What an `Err` of the service's `check` holds.
 * @typeParam Checks The `check` of each method that has its own.
 * @example
 * ```ts
 * const storage: WrappedService<Storage> = wrapService(localStorage);
 * ```
 */
export type WrappedService<Service, Outputs = unknown, Refusal = never, Checks = unknown> = {
  readonly [
    Name in keyof Service as Name extends MethodName<Service> ? Name : never
  ]: WrappedMethod<Service[Name], Outputs, Name, 'last first', RefusalOf<Refusal, Checks, Name>>;
};

/**
 * What `wrapService` returns with `deep`: the methods of a service, and of the objects in its
 * fields.
 *
 * @typeParam Service The type of the object that is wrapped.
 * @typeParam Outputs For each method, what its `output` schema gives.
 * @typeParam Prefix What the paths of this object's methods begin with.
 * @typeParam Refusal What an `Err` of the service's `check` holds.
 * @typeParam Checks The `check` of each method that has its own.
 * @example
 * ```ts
 * const browser: DeepService<Navigator> = wrapService(navigator, { deep: true });
 * browser.clipboard.readText();
 * ```
 */
export type DeepService<
  Service,
  Outputs = unknown,
  Prefix extends string = '',
  Refusal = never,
  Checks = unknown,
> = {
  readonly [Name in keyof Service as DeepName<Service, Name>]: DeepMember<
    Service[Name],
    Outputs,
    `${Prefix}${Name & (string | number)}`,
    `${Prefix}${Name & (string | number)}.`,
    Refusal,
    Checks
  >;
};

/** The name of a field, if that may hold an object or a function. */
type DeepName<Service, Name extends keyof Service> = Name extends symbol | 'then'
  ? never
  : [Extract<Service[Name], object>] extends [never]
    ? never
    : Name;

/** What `deep` makes of the value at `Path`. Its methods' paths begin with `Prefix`. */
export type DeepMember<
  Value,
  Outputs,
  Path extends string,
  Prefix extends string = `${Path}.`,
  Refusal = never,
  Checks = unknown,
> = unknown extends Value
  ? Value
  : Value extends (...args: never) => unknown
    ? WrappedMethod<Value, Outputs, Path, 'as written', RefusalOf<Refusal, Checks, Path>> &
        ([keyof Value] extends [never]
          ? unknown
          : DeepService<Omit<Value, 'with'>, Outputs, Prefix, Refusal, Checks>)
    : Value extends Promise<unknown> | ResultAsync<unknown, unknown>
      ? Value
      : Value extends object
        ? DeepService<Value, Outputs, Prefix, Refusal, Checks>
        : undefined;

// The rest is not exported, so that a user's declarations spell it out instead of importing it.

/** The value of a call of the method `Name`, which returns `R`, after its `output` schema. */
type ValueAfter<R, Outputs, Name> = Name extends keyof Outputs
  ? unknown extends Outputs[Name]
    ? ValueOf<R>
    : object extends Pick<Outputs, Name>
      ? Required<Outputs>[Name] | ValueOf<R>
      : Outputs[Name]
  : ValueOf<R>;

/** What an `Err` of the `check` of the method `Name` holds: its own, or else the service's. */
type RefusalOf<Refusal, Checks, Name> = Name extends keyof Checks
  ? Checks[Name] extends infer Check
    ? Check extends (...args: never) => infer Answer
      ? ErrorOf<Answer>
      : Refusal
    : never
  : Refusal;

/** A method as a call. `Order` says which of its signatures is tried first. */
type WrappedMethod<Method, Outputs, Name, Order, Refusal> =
  Overloads<NonNullable<Method>, Outputs, Name, Order, Refusal> extends infer Others
    ? Others &
        DefinedCall<
          ArgsOf<Method>,
          ValueAfter<ReturnOf<Method>, Outputs, Name>,
          ErrorOf<ReturnOf<Method>> | Refusal | Error,
          Others
        >
    : never;

/** The signatures that stand before the main one. */
type Overloads<Method, Outputs, Name, Order, Refusal> =
  IsSingle<Method> extends true
    ? unknown
    : Signatures<Method> extends [...infer Before, infer Last extends Signature]
      ? (Order extends 'last first' ? Again<Last, Outputs, Name, Refusal> : unknown) &
          (IsCallbackForm<Last> extends true
            ? Agains<[...Before, Last], Outputs, Name, Refusal>
            : Calls<Before, Outputs, Name, Refusal>)
      : unknown;

type Started<R, Outputs, Name, Refusal> = Operation<
  ValueAfter<R, Outputs, Name>,
  ErrorOf<R> | Refusal | Error
>;

type Calls<List, Outputs, Name, Refusal, Done = unknown> = List extends [
  infer First extends Signature,
  ...infer Rest,
]
  ? Calls<
      Rest,
      Outputs,
      Name,
      Refusal,
      Done & ((...args: First[0]) => Started<First[1], Outputs, Name, Refusal>)
    >
  : Done;

/** As `Calls`, for a list that has the main signature in it. */
type Agains<List, Outputs, Name, Refusal, Done = unknown> = List extends [
  infer First extends Signature,
  ...infer Rest,
]
  ? Agains<Rest, Outputs, Name, Refusal, Done & Again<First, Outputs, Name, Refusal>>
  : Done;

/**
 * Inference reads the last signature, so the main one must stay last too. The type parameter makes
 * this no repeat.
 */
// eslint-disable-next-line @typescript-eslint/no-unused-vars
type Again<One extends Signature, Outputs, Name, Refusal> = <_>(
  ...args: One[0]
) => Started<One[1], Outputs, Name, Refusal>;

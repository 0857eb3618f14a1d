import type { Operation } from '../context/index.js';
import type { ErrorOf, ValueOf } from '../outcome.js';
import type { DefinedCall } from './definition.js';
import type {
  ArgsOf,
  IsSingle,
  MethodName,
  ReturnOf,
  Signature,
  Signatures,
} from './signatures.js';

/**
 * A service whose methods each return an `Operation`.
 *
 * @example
 * ```ts
 * const storage: WrappedService<Storage> = wrapService(localStorage);
 * ```
 */
export type WrappedService<Service, Outputs = unknown> = {
  readonly [
    Name in keyof Service as Name extends MethodName<Service> ? Name : never
  ]: WrappedMethod<Service[Name], Outputs, Name, 'last first'>;
};

/**
 * What `wrapService` gives with `deep`: the methods of a service and of the objects in its fields.
 * `Prefix` is the path so far.
 *
 * @example
 * ```ts
 * const browser: DeepService<Navigator> = wrapService(navigator, { deep: true });
 * browser.clipboard.readText();
 * ```
 */
export type DeepService<Service, Outputs = unknown, Prefix extends string = ''> = {
  readonly [Name in keyof Service as DeepName<Service, Name>]: DeepMember<
    Service[Name],
    Outputs,
    `${Prefix}${Name & (string | number)}`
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
> = unknown extends Value
  ? Value
  : Value extends (...args: never) => unknown
    ? WrappedMethod<Value, Outputs, Path, 'as written'> &
        ([keyof Value] extends [never]
          ? unknown
          : DeepService<Omit<Value, 'with'>, Outputs, Prefix>)
    : Value extends object
      ? DeepService<Value, Outputs, Prefix>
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

/** A method as a call. `Order` says which of its signatures is tried first. */
type WrappedMethod<Method, Outputs, Name, Order> =
  Overloads<NonNullable<Method>, Outputs, Name, Order> extends infer Others
    ? Others &
        DefinedCall<
          ArgsOf<Method>,
          ValueAfter<ReturnOf<Method>, Outputs, Name>,
          ErrorOf<ReturnOf<Method>> | Error,
          Others
        >
    : never;

/** The signatures that stand before the last one. */
type Overloads<Method, Outputs, Name, Order> =
  IsSingle<Method> extends true
    ? unknown
    : Signatures<Method> extends [...infer Before, infer Last extends Signature]
      ? (Order extends 'last first' ? Again<Last, Outputs, Name> : unknown) &
          Calls<Before, Outputs, Name>
      : unknown;

type Started<R, Outputs, Name> = Operation<ValueAfter<R, Outputs, Name>, ErrorOf<R> | Error>;

type Calls<List, Outputs, Name, Done = unknown> = List extends [
  infer First extends Signature,
  ...infer Rest,
]
  ? Calls<Rest, Outputs, Name, Done & ((...args: First[0]) => Started<First[1], Outputs, Name>)>
  : Done;

/**
 * Inference reads the last signature, so it must stay last too. The type parameter makes this no
 * repeat.
 */
// eslint-disable-next-line @typescript-eslint/no-unused-vars
type Again<Last extends Signature, Outputs, Name> = <_>(
  ...args: Last[0]
) => Started<Last[1], Outputs, Name>;

import type { DiscardHandler } from '../context/index.js';
import type { CheckAnswer, CheckFunction } from '../services/check.js';
import type { DefinitionOptions } from '../services/definition.js';
import type { Prepare } from '../services/prepare.js';
import type { InputSchemas } from '../services/service-options.js';
import type { ArgsOf, MethodAt, MethodName, ReturnOf, Signatures } from '../services/signatures.js';

/**
 * What {@link instrument} takes for all its methods, or in `methods` for one. The method takes
 * `Args`, and its promise gives a `Value`.
 *
 * @inline
 */
export interface SharedOptions<Args extends readonly unknown[], Value> extends Omit<
  DefinitionOptions<Args, Value, unknown>,
  'after' | 'afterSuccess' | 'parent' | 'overlap'
> {
  /** What a call does to earlier ones with its key. Calls cannot share a Main here. */
  overlap?: 'latest' | 'queue' | 'drop' | 'trailing' | undefined;
  /** Returns the arguments that the method gets, for each attempt. */
  prepare?: Prepare<Args> | null | undefined;
  /**
   * Returns an `Err` to count a value as a failure, for retry, interceptors and hooks. If the call
   * ends with that failure, the caller still gets the value.
   */
  check?: CheckFunction<Value, CheckAnswer<unknown>> | null | undefined;
  /** Gets a value that the method gave and no caller received, so that it can be released. */
  onDiscard?: DiscardHandler<Value> | null | undefined;
}

/**
 * The options of one instrumented method.
 *
 * @inline
 */
export interface OneMethodOptions<Method> extends SharedOptions<
  ArgsOf<Method>,
  Awaited<ReturnOf<Method>>
> {
  /** Checks the first argument, or as a list, each in turn. The method gets the parsed values. */
  input?: InputSchemas<ArgsOf<Method>>[0] | InputSchemas<ArgsOf<Method>> | undefined;
}

/**
 * The options of {@link instrument} for a function.
 *
 * @inline
 */
export interface FunctionOptions<Fn> extends SharedOptions<ArgsOf<Fn>, Awaited<ReturnOf<Fn>>> {
  /** Left out, since the function is itself the method. */
  only?: undefined;
  /** The function's options under its path, which is `''`. */
  methods?: { ''?: OneMethodOptions<Fn> } | undefined;
}

/**
 * The options of {@link instrument}. Their functions get the argument and value types of the listed
 * methods.
 *
 * @typeParam Target The type of the object that is instrumented.
 * @typeParam Path The names or paths that `only` lists.
 * @example
 * ```ts
 * const options: InstrumentOptions<Clipboard, 'readText'> = { only: ['readText'], timeout: 500 };
 * ```
 */
export interface InstrumentOptions<Target, Path extends string> extends SharedOptions<
  ArgsOf<MemberAt<Target, NoInfer<Path>>>,
  Awaited<ReturnOf<MemberAt<Target, NoInfer<Path>>>>
> {
  /**
   * The methods that become calls, as names or as paths such as `'orders.add'`. The path of a
   * function itself is `''`. Each must return a plain promise.
   */
  only: readonly Listed<Target, Path>[];
  /** Calls are named `name.method`. By default the object's class name, if it has one. */
  name?: string | undefined;
  /** Options for single methods, which replace those beside `only`. */
  methods?: { [One in NoInfer<Path>]?: OneMethodOptions<MemberAt<Target, One>> } | undefined;
}

/** Any path. An editor offers the names of the methods. */
export type PathOf<Target> = (MethodName<Target> & string) | (string & {});

type MemberAt<Target, Path> = Path extends ''
  ? Extract<Target, (...args: never) => unknown>
  : MethodAt<Target, Path>;

/** A path if it can be instrumented, or else a text that says why not, for the compiler to show. */
type Listed<Target, Path extends string> = Path extends unknown
  ? [Fault<MemberAt<Target, Path>>] extends [never]
    ? Path
    : `'${Path}' ${Fault<MemberAt<Target, Path>>}`
  : never;

/** A function's type if it can be instrumented, or else a text that says why not. */
export type Plain<Fn> = [Fault<Fn>] extends [never] ? Fn : `The function ${Fault<Fn>}`;

/**
 * Why a method cannot be instrumented, or `never`. `Signatures` finds nothing in a method with a
 * generic list of parameters, such as openapi-fetch's `GET`, so `ReturnOf` is asked too.
 */
type Fault<Method> = 0 extends 1 & Method
  ? never
  : [Method] extends [never]
    ? 'is no method'
    : FaultOfResults<Signatures<Method>[number][1] | ReturnOf<Method>>;

type FaultOfResults<Returned> = unknown extends Returned
  ? never
  : [Extract<Returned, PromiseLike<unknown>>] extends [never]
    ? 'returns no promise'
    : [Extras<Returned>] extends [never]
      ? never
      : 'returns a promise with more members, which would be missing';

type Extras<Returned> =
  Returned extends PromiseLike<unknown> ? Exclude<keyof Returned, keyof Promise<unknown>> : never;

/**
 * What the reference shows in place of the declarations that are mostly there to steer inference,
 * or that TypeDoc would break in the middle of a union. Each name here replaces the export or
 * member of that name. Descriptions come from the source, unless one is given here. Type arguments
 * that end in `any` are not shown.
 *
 * @module plain-types
 */
/* eslint-disable @typescript-eslint/no-explicit-any -- `any` marks what is not to be shown. */
/* eslint-disable @typescript-eslint/no-namespace -- TypeDoc reads `AsyncFunction` as one. */
import type { Result } from 'neverthrow';
import type * as bullmq from '../../src/bullmq/index.js';
import type * as root from '../../src/index.js';
import type * as worker from '../../src/dispatchers/worker/index.js';
import type * as react from '../../src/react/index.js';

export declare namespace AsyncFunction {
  /**
   * This form takes one object of options. Write `main` before the handlers, so that their types
   * are inferred.
   *
   * @typeParam T The call's value: Main's, or what the `output` schema gives.
   * @typeParam E What Main's `Err`s hold.
   */
  function start<T, E>(
    options: root.StartOptions<any, any, any, any>,
  ): root.Operation<T, E | Error>;
  /**
   * This form takes the parts in their order. Pass `undefined` or `null` to skip one.
   *
   * @typeParam T Main's value.
   * @typeParam E What Main's `Err`s hold.
   */
  function start<T, E>(
    main: root.Main<T | Result<T, E> | PromiseLike<T> | PromiseLike<Result<T, E>>>,
    onSuccess?: root.Handler<T> | null,
    onError?: root.Handler<E | Error> | null,
    onFinally?: root.Handler<Result<T, E | Error>> | null,
    context?: root.AsyncContext | null,
  ): root.Operation<T, E | Error>;
}

export declare namespace AsyncAction {
  /**
   * This form takes one object of options. Write `main` before the handlers, so that their types
   * are inferred.
   *
   * @typeParam E What Main's `Err`s hold.
   */
  function start<E>(options: root.ActionOptions<any, any, any>): root.Operation<void, E | Error>;
  /**
   * This form takes the parts in their order. Pass `undefined` or `null` to skip one.
   *
   * @typeParam E What Main's `Err`s hold.
   */
  function start<E>(
    main: root.Main<unknown>,
    onSuccess?: (() => unknown) | root.BoundInvocable<unknown> | null,
    onError?: root.Handler<E | Error> | null,
    onFinally?: root.Handler<Result<void, E | Error>> | null,
    context?: root.AsyncContext | null,
  ): root.Operation<void, E | Error>;
}

export interface CallOptions {
  onProgress?: root.Handler<unknown> | null;
}

export type ValueOf<R> = Awaited<R> extends Result<infer T, unknown> ? T : Awaited<R>;

export type ErrorOf<R> = Awaited<R> extends Result<unknown, infer E> ? E : never;

/** @typeParam Code The code, which is inferred from the argument. */
export declare function isInvocableError<Code extends root.ErrorCode>(
  error: unknown,
  code?: Code,
): error is root.InvocableError<Code>;

// Services

/**
 * @typeParam R What Main returns.
 * @typeParam Input What the caller passes.
 * @typeParam T The call's value: Main's, or what the `output` schema gives.
 */
export declare function defineCall<R, Input, T = root.ValueOf<R>>(
  definition: root.CallDefinition<R, any, any, any, any, any>,
): root.DefinedCall<[input: Input], T, root.ErrorOf<R> | Error, any>;

export interface CallDefinition<Input, Parsed> {
  input?: root.Schema<Input, Parsed>;
}

/** @typeParam Service The object's type. */
export declare function wrapService<Service extends object>(
  service: Service,
  options?: root.ServiceOptions<Service, any, any, any, any>,
): root.WrappedService<Service, any, any, any>;
/**
 * With `deep`, the objects in the service's fields are wrapped too.
 *
 * @typeParam Service The object's type.
 */
export declare function wrapService<Service extends object>(
  service: Service,
  options: root.ServiceOptions<Service, any, any, any, any> & { deep: true },
): root.DeepService<Service, any, any, any, any>;

export interface ServiceOptions<Service, Outputs = Partial<Record<keyof Service, unknown>>> {
  methods?: Partial<Record<keyof Outputs, root.MethodOptions<any, any, any, any>>>;
}

export interface MethodOptions<Args, R, Output, Refusal> {
  input?: root.Schema<any, any> | readonly root.Schema<any, any>[];
  output?: root.Schema<unknown, Output>;
  prepare?: ((args: Args, scope: root.CallScope, methodName: string) => Readonly<Args>) | null;
  check?: ((value: root.ValueOf<R>) => root.CheckAnswer<Refusal>) | null;
  onDiscard?: ((value: root.ValueOf<R>) => unknown) | null;
  onSuccess?: root.Handler<Output> | null;
  onFinally?: root.Handler<Result<Output, root.ErrorOf<R> | Error>> | null;
}

export type WrappedService<Service> = {
  readonly [Name in keyof Service]: Service[Name] extends (...args: infer Args) => infer R
    ? root.DefinedCall<Args, root.ValueOf<R>, root.ErrorOf<R> | Error>
    : never;
};

export type DeepService<Service> = {
  readonly [Name in keyof Service]: Service[Name] extends (...args: infer Args) => infer R
    ? root.DefinedCall<Args, root.ValueOf<R>, root.ErrorOf<R> | Error>
    : root.DeepService<Service[Name]>;
};

/** @typeParam Fn The function's type, which is also the result's. */
export declare function instrument<Fn extends (...args: never) => unknown>(
  fn: Fn,
  options?: Omit<root.InstrumentOptions<any, any>, 'only'>,
): Fn;
/** @typeParam Target The object's type, which is also the result's. */
export declare function instrument<Target extends object>(
  target: Target,
  options: root.InstrumentOptions<Target, any>,
): Target;

export interface InstrumentOptions<Path extends string> {
  only: readonly Path[];
  methods?: Partial<
    Record<
      Path,
      Omit<root.InstrumentOptions<any, any>, 'only' | 'methods'> & {
        /** Checks the first argument, or as a list, each in turn. */
        input?: root.Schema<any, any> | readonly root.Schema<any, any>[];
      }
    >
  >;
  key?: string | number | symbol | ((...args: unknown[]) => string | number | symbol | undefined);
  signal?: AbortSignal | ((...args: unknown[]) => AbortSignal | null | undefined) | null;
  prepare?:
    ((args: unknown[], scope: root.CallScope, methodName: string) => readonly unknown[]) | null;
  check?: ((value: unknown) => root.CheckAnswer<unknown>) | null;
  onDiscard?: ((value: unknown) => unknown) | null;
  onSuccess?: root.Handler<unknown> | null;
  onFinally?: root.Handler<Result<unknown, unknown>> | null;
}

// Many calls and streams

/**
 * @typeParam Item An item.
 * @typeParam T The value of an item's call.
 * @typeParam E The error of an item's call.
 */
export declare function mapCalls<Item, T, E>(
  items: Iterable<Item> | AsyncIterable<Item>,
  fn: (item: Item) => root.Operation<T, E>,
  options: root.MapOptions<any, any, any>,
): root.Operation<T[], E | Error>;
/**
 * @typeParam Item An item.
 * @typeParam T The value of an item's call.
 * @typeParam E The error of an item's call.
 */
export declare function mapCalls<Item, T, E>(
  items: Iterable<Item> | AsyncIterable<Item>,
  fn: (item: Item) => root.Operation<T, E>,
  options: root.MapOptions<any, any, any> & { keepGoing: true },
): root.Operation<Result<T, E>[]>;

/**
 * @typeParam Args The parameters of `fn`.
 * @typeParam Item An item of the source, or what the `item` schema gives.
 */
export declare function streamCall<Args extends readonly unknown[], Item>(
  fn: (...args: Args) => AsyncIterable<Item> | PromiseLike<AsyncIterable<Item>>,
  args: Args,
  options?: root.StreamOptions<Args, Item, any, any>,
): root.CallStream<Item, any>;

// In a page

export type CallState<T, E, P, Args> = {
  readonly args?: Readonly<Args> | undefined;
  readonly progress: P | undefined;
  readonly lastValue: T | undefined;
  readonly pending: number;
} & (
  | {
      /** There is no call to show. */
      readonly status: 'idle';
      readonly value: undefined;
      readonly error: undefined;
    }
  | {
      /** The call has no outcome yet. */
      readonly status: 'running';
      readonly value: undefined;
      readonly error: undefined;
    }
  | {
      /** The call has succeeded. */
      readonly status: 'succeeded';
      /** The call's value. */
      readonly value: T;
      readonly error: undefined;
    }
  | {
      /** The call has failed. */
      readonly status: 'failed';
      readonly value: undefined;
      /** The call's error, which is never a cancellation. */
      readonly error: E;
    }
);

/**
 * @typeParam Args The parameters of `fn`.
 * @typeParam R What `fn` returns.
 */
export declare function callStore<Args extends readonly unknown[], R>(
  fn: (...args: Args) => R,
  options?: root.CallOptions<any, any> & { cancelOnUnmount?: boolean },
): root.CallStore<Args, root.ValueOf<R>, root.ErrorOf<R> | Error, any>;

/**
 * @typeParam Args The parameters of `fn`.
 * @typeParam R What `fn` returns.
 */
export declare function useCall<Args extends readonly unknown[], R>(
  fn: (...args: Args) => R,
  options?: root.CallOptions<any, any> & { cancelOnUnmount?: boolean },
): root.CallState<root.ValueOf<R>, root.ErrorOf<R> | Error, any, any> & {
  run: (...args: Args) => root.Operation<root.ValueOf<R>, root.ErrorOf<R> | Error>;
  cancel: () => void;
  reset: () => void;
};

/**
 * @typeParam Args The parameters of `fn`.
 * @typeParam R What `fn` returns.
 */
export declare function useLoad<Args extends readonly unknown[], R>(
  fn: (...args: Args) => R,
  args: Args | null,
  options?: root.CallOptions<any, any>,
): root.CallState<root.ValueOf<R>, root.ErrorOf<R> | Error, any, any> & { reload: () => void };

// Threads and queues

/** @typeParam T The type of the tasks. */
export declare function defineTasks<T extends Record<string, (...args: never[]) => unknown>>(
  functions: T,
): Readonly<T>;

export declare function remoteTasks<
  T extends Record<string, (...args: never[]) => unknown>,
>(): Readonly<T>;

export declare function serveTasks(
  tasks: Record<string, (...args: never[]) => unknown>,
  options?: worker.ServeTasksOptions,
): void;

export declare function serveQueue(
  tasks: Record<string, (...args: never[]) => unknown>,
  options: bullmq.ServeQueueOptions,
): bullmq.QueueServer;

export interface QueueDispatcher {
  /** @typeParam R What the task returns. */
  attach<R>(
    task: (...args: never[]) => R,
    id: string,
    options?: bullmq.JobOptions<any, any> & Pick<root.CallOptions<any, any>, 'onProgress'>,
  ): root.Operation<root.ValueOf<R>, root.ErrorOf<R> | Error>;
}

// Logging and tracing

export interface LogOptions {
  levels?: {
    /** The level for a call that succeeded. */
    succeeded?: keyof root.Logger;
    /** The level for a call that was cancelled. */
    cancelled?: keyof root.Logger;
    failed?: keyof root.Logger | ((error: unknown, call: root.CallInfo) => keyof root.Logger);
    /** The level for a failed attempt that another follows. */
    retry?: keyof root.Logger;
    /** The level for what a handler throws. */
    handlerError?: keyof root.Logger;
  };
}

export interface OpenTelemetryOptions {
  error?: (summary: root.ErrorSummary, call: root.CallInfo) => root.ErrorSummary;
}

// The site is not built unless each real declaration below can stand in for its plain one.
// `streamCall` is left out, since its one plain signature covers two real ones.

type Fits<Real extends Plain, Plain> = Real;

// eslint-disable-next-line @typescript-eslint/no-unused-vars -- Only the compiler reads it.
type Checked = [
  Fits<typeof root.AsyncFunction.start, typeof AsyncFunction.start>,
  Fits<typeof root.AsyncAction.start, typeof AsyncAction.start>,
  Fits<typeof root.isInvocableError, typeof isInvocableError>,
  Fits<typeof root.defineCall, typeof defineCall>,
  Fits<typeof root.wrapService, typeof wrapService>,
  Fits<typeof root.instrument, typeof instrument>,
  Fits<typeof root.mapCalls, typeof mapCalls>,
  Fits<root.CallState<string, Error, number, []>, CallState<string, Error, number, []>>,
  Fits<typeof root.callStore, typeof callStore>,
  Fits<typeof react.useCall, typeof useCall>,
  Fits<typeof react.useLoad, typeof useLoad>,
  Fits<typeof root.defineTasks, typeof defineTasks>,
  Fits<typeof root.remoteTasks, typeof remoteTasks>,
  Fits<typeof worker.serveTasks, typeof serveTasks>,
  Fits<typeof bullmq.serveQueue, typeof serveQueue>,
  Fits<bullmq.QueueDispatcher, QueueDispatcher>,
  Fits<Required<root.LogOptions>, { levels: LogOptions['levels'] }>,
];

import {
  AsyncContext,
  AsyncFunction,
  InvocableAction0,
  InvocableAction1,
  InvocableAction2,
  InvocableAction3,
  InvocableAction4,
  InvocableFunction1,
  InvocableFunction2,
  callScope,
  waitAll,
  type CallOptions,
  type CallScope,
  type Operation,
} from 'invocables';
import { err, errAsync, ok, okAsync, ResultAsync, safeTry, type Result } from 'neverthrow';
import * as v from 'valibot';
import { describe, expectTypeOf, it } from 'vitest';
import { z } from 'zod';
import * as mini from 'zod/mini';

interface Customer {
  id: number;
  name: string;
}
declare const customer: Customer;
declare const context: AsyncContext;
declare const flag: boolean;
declare function getSalesVolume(id: number): Promise<number>;
declare function loadCustomers(signal: AbortSignal): Promise<Customer[]>;
declare function find(): Promise<Result<Customer, 'gone'>>;
declare function finished(name: string): void;

describe('the positional form', () => {
  it('infers open invocables with no annotation', () => {
    const show = (c: Customer, volume: number) => console.log(c, volume);
    const warn = (c: Customer, error: Error) => console.warn(c, error);
    const operation = AsyncFunction.start(
      new InvocableFunction1(getSalesVolume, customer.id),
      new InvocableAction2((volume, c) => show(c, volume), customer),
      new InvocableAction2((error, c) => warn(c, error), customer),
      new InvocableAction1(finished, 'getSalesVolume'),
      context,
    );
    expectTypeOf(operation).toEqualTypeOf<Operation<number, Error>>();
  });

  it("gives an open invocable of each arity exactly its phase's type", () => {
    AsyncFunction.start(
      find,
      new InvocableAction1((value) => expectTypeOf(value).toEqualTypeOf<Customer>()),
      new InvocableAction2((error, b) => {
        expectTypeOf({ error, b }).toEqualTypeOf<{ error: 'gone' | Error; b: number }>();
      }, 1),
      new InvocableAction3(
        (result, b, c) => {
          expectTypeOf(result).toEqualTypeOf<Result<Customer, 'gone' | Error>>();
          expectTypeOf({ b, c }).toEqualTypeOf<{ b: number; c: string }>();
        },
        1,
        '',
      ),
    );
    AsyncFunction.start(
      find,
      new InvocableAction4(
        (...args) => expectTypeOf(args).toEqualTypeOf<[Customer, number, string, Customer]>(),
        1,
        '',
        customer,
      ),
      new InvocableFunction1((error) => expectTypeOf(error).toEqualTypeOf<'gone' | Error>()),
    );
  });

  it('infers plain handlers, also after a Main with an unannotated scope', () => {
    const operation = AsyncFunction.start(
      (scope) => (expectTypeOf(scope).toEqualTypeOf<CallScope>(), find()),
      (value) => expectTypeOf(value).toEqualTypeOf<Customer>(),
      (error) => expectTypeOf(error).toEqualTypeOf<'gone' | Error>(),
      (result) => expectTypeOf(result).toEqualTypeOf<Result<Customer, 'gone' | Error>>(),
    );
    expectTypeOf(operation).toEqualTypeOf<Operation<Customer, 'gone' | Error>>();
  });

  it('takes an annotated open invocable after a Main with an unannotated scope', () => {
    const operation = AsyncFunction.start(
      ({ signal }) => loadCustomers(signal),
      new InvocableAction2((all: Customer[], c) => all.push(c), customer),
    );
    expectTypeOf(operation).toEqualTypeOf<Operation<Customer[], Error>>();
  });

  it('skips handlers, and is not widened by one that takes anything', () => {
    const anything = (value: unknown) => console.log(value);
    expectTypeOf(AsyncFunction.start(find, null, undefined, null, null)).toEqualTypeOf<
      Operation<Customer, 'gone' | Error>
    >();
    expectTypeOf(AsyncFunction.start(find, anything, anything, console.log)).toEqualTypeOf<
      Operation<Customer, 'gone' | Error>
    >();
  });
});

describe('the options form', () => {
  it('infers with no annotation', async () => {
    const render = (customers: Customer[]) => console.log(customers);
    const warn = (error: Error) => console.warn(error);
    const hideSpinner = () => {};
    const result = await AsyncFunction.start({
      main: ({ signal }) => loadCustomers(signal),
      onSuccess: render,
      onError: warn,
      onFinally: hideSpinner,
      timeout: 5_000,
      retry: 2,
    });
    expectTypeOf(result).toEqualTypeOf<Result<Customer[], Error>>();
  });

  it('infers the same when the options are in alphabetical order', () => {
    const operation = AsyncFunction.start({
      context,
      key: 'customer',
      main: ({ attempt }) => (attempt ? find() : find()),
      onError: (error) => expectTypeOf(error).toEqualTypeOf<'gone' | Error>(),
      onFinally: (result) => expectTypeOf(result).toEqualTypeOf<Result<Customer, 'gone' | Error>>(),
      onProgress: (progress) => expectTypeOf(progress).toBeUnknown(),
      onSuccess: (value) => expectTypeOf(value).toEqualTypeOf<Customer>(),
      retry: {
        delay(attempt, error) {
          expectTypeOf(error).toEqualTypeOf<'gone' | Error>();
          return attempt * 100;
        },
        retries: 2,
        when(error, attempt) {
          expectTypeOf(error).toEqualTypeOf<'gone' | Error>();
          return attempt < 2;
        },
      },
      timeout: 1,
    });
    expectTypeOf(operation).toEqualTypeOf<Operation<Customer, 'gone' | Error>>();
  });

  it('lets a handler narrow what it gets', () => {
    AsyncFunction.start({
      main: async () => (flag ? find() : 'none'),
      onSuccess: (value) => value === 'none' || value.name,
      onError: (error) => error === 'gone' || error.message,
      onFinally: (result) => (result.isOk() ? result.value : result.error),
    });
  });

  it('takes invocables, with an open one annotated', () => {
    const load = (id: number, { signal }: CallScope) => loadCustomers(signal).then((c) => c[id]);
    const operation = AsyncFunction.start({
      main: new InvocableFunction2(load, 1, callScope),
      onSuccess: new InvocableAction2((found: Customer, c) => found === c, customer),
      onError: new InvocableAction1((error: Error) => error.message),
      onFinally: new InvocableAction0(() => {}),
    });
    expectTypeOf(operation).toEqualTypeOf<Operation<Customer, Error>>();
  });

  it('lets an annotation say what onProgress gets', () => {
    const main = ({ report }: CallScope) => report(1);
    const show = (percent: number, label: string) => console.log(label, percent);
    AsyncFunction.start({ main, onProgress: (percent: number) => percent.toFixed() });
    AsyncFunction.start({ main, onProgress: new InvocableAction2(show, 'Upload') });
    AsyncFunction.start({ main, onProgress: new InvocableAction0(() => {}) });
    // @ts-expect-error nothing gives it a second argument
    AsyncFunction.start({ main, onProgress: show });
  });

  it('takes shared options by spreading', () => {
    const patient: CallOptions<unknown, unknown> = { timeout: 30_000, retry: 5 };
    expectTypeOf(AsyncFunction.start({ main: () => 1, ...patient })).toEqualTypeOf<
      Operation<number, Error>
    >();
    expectTypeOf(AsyncFunction.start({ main: find, ...patient })).toEqualTypeOf<
      Operation<Customer, 'gone' | Error>
    >();
  });

  it('waits for operations of any type', () => {
    const [a, b] = [AsyncFunction.start(find), AsyncFunction.start(() => 1)];
    AsyncFunction.start({ main: () => 1, after: [a, b], afterSuccess: a });
    expectTypeOf(waitAll([a, b])).toEqualTypeOf<Promise<boolean>>();
    // @ts-expect-error a ResultAsync is no operation
    AsyncFunction.start({ main: () => 1, after: okAsync(1) });
  });
});

describe("Main's return type", () => {
  it('is unwrapped from promises, thenables and Results', () => {
    type Plain = Operation<number, Error>;
    type Typed = Operation<number, 'gone' | Error>;
    const start = AsyncFunction.start;
    expectTypeOf(start(() => 1)).toEqualTypeOf<Plain>();
    expectTypeOf(start(async () => 1)).toEqualTypeOf<Plain>();
    expectTypeOf(start(() => ({}) as PromiseLike<number>)).toEqualTypeOf<Plain>();
    expectTypeOf(start(() => ok(1))).toEqualTypeOf<Plain>();
    expectTypeOf(start(() => ({}) as Result<number, 'gone'>)).toEqualTypeOf<Typed>();
    expectTypeOf(start(() => ({}) as ResultAsync<number, 'gone'>)).toEqualTypeOf<Typed>();
    expectTypeOf(start(() => ({}) as Typed)).toEqualTypeOf<Typed>();
    expectTypeOf(
      start(() => (flag ? okAsync(1) : errAsync('gone' as const))),
    ).toEqualTypeOf<Typed>();
  });

  it('keeps void, null, unknown, any and never', () => {
    const start = AsyncFunction.start;
    const fail = (): never => {
      throw new Error();
    };
    expectTypeOf(start(() => {})).toEqualTypeOf<Operation<void, Error>>();
    expectTypeOf(start(async () => {})).toEqualTypeOf<Operation<void, Error>>();
    expectTypeOf(start(() => (flag ? 1 : null))).toEqualTypeOf<Operation<1 | null, Error>>();
    expectTypeOf(start((): unknown => 1)).toEqualTypeOf<Operation<unknown, Error>>();
    expectTypeOf(start(fail)).toEqualTypeOf<Operation<never, Error>>();
    start(
      () => new Response().json(),
      (value) => expectTypeOf(value).toBeAny(),
      (error) => expectTypeOf(error).toEqualTypeOf<Error>(),
    );
    start({
      main: () => JSON.parse(''),
      onSuccess: (value) => expectTypeOf(value).toBeAny(),
      onError: (error) => expectTypeOf(error).toEqualTypeOf<Error>(),
    });
  });

  it('is the exact union of several unannotated oks and errs, and chains', async () => {
    type Failure = 'gone' | { status: number } | Error;
    const operation = AsyncFunction.start(async ({ attempt }) => {
      if (attempt === 1) return err('gone');
      if (attempt === 2) return err({ status: 500 });
      return ok(customer);
    });
    expectTypeOf(operation).toEqualTypeOf<Operation<Customer, Failure>>();
    expectTypeOf(operation.andThen(({ id }) => (id ? ok(id) : err('no-id')))).toEqualTypeOf<
      ResultAsync<number, Failure | 'no-id'>
    >();
    expectTypeOf(operation.orThrow()).toEqualTypeOf<Promise<Customer>>();
    expectTypeOf(operation.result).toEqualTypeOf<Result<Customer, Failure> | undefined>();
  });

  it('may mix bare values with Errs', () => {
    const operation = AsyncFunction.start({ main: async () => (flag ? customer : err('gone')) });
    expectTypeOf(operation).toEqualTypeOf<Operation<Customer, 'gone' | Error>>();
  });

  it('is not changed by where the operation goes', () => {
    const wide: Operation<unknown, unknown> = AsyncFunction.start(find, (value) =>
      expectTypeOf(value).toEqualTypeOf<Customer>(),
    );
    // @ts-expect-error the Err is missing
    const narrow: Operation<Customer, Error> = AsyncFunction.start(find);
    return [wide, narrow];
  });

  it("works with neverthrow's combine and safeTry", async () => {
    const both = ResultAsync.combine([AsyncFunction.start(find), AsyncFunction.start(() => 1)]);
    expectTypeOf(await both).toEqualTypeOf<Result<[Customer, number], 'gone' | Error>>();
    const name = safeTry(async function* () {
      return ok((yield* AsyncFunction.start(find)).name);
    });
    expectTypeOf(name).toEqualTypeOf<ResultAsync<string, 'gone' | Error>>();
  });
});

describe('explicit type arguments', () => {
  it('name the success value and the typed error', () => {
    const volume = new InvocableFunction1(getSalesVolume, 1);
    expectTypeOf(AsyncFunction.start<number>(volume)).toEqualTypeOf<Operation<number, Error>>();
    expectTypeOf(AsyncFunction.start<Customer, 'gone'>({ main: find })).toEqualTypeOf<
      Operation<Customer, 'gone' | Error>
    >();
    AsyncFunction.start<Customer[]>(
      ({ signal }) => loadCustomers(signal),
      new InvocableAction1((all) => expectTypeOf(all).toEqualTypeOf<Customer[]>()),
    );
    AsyncFunction.start<Customer>({
      onSuccess: (value) => expectTypeOf(value).toEqualTypeOf<Customer>(),
      main: () => new Response().json(),
    });
    // @ts-expect-error Main gives a number
    AsyncFunction.start<string>(volume);
    // @ts-expect-error Main's Err is not named
    AsyncFunction.start<Customer>({ main: find });
  });

  it('may be generic', () => {
    function positional<T>(load: () => Promise<T>, show: (value: T) => void): Operation<T> {
      return AsyncFunction.start<T>(load, show);
    }
    function named<T, E>(main: () => ResultAsync<T, E>, show: (value: T) => void) {
      return AsyncFunction.start<T, E>({ main, onSuccess: (value) => show(value) });
    }
    function checked<T>(main: () => Promise<unknown>, output: z.ZodType<T>): Operation<T> {
      return AsyncFunction.start({ main, output });
    }
    expectTypeOf(positional(async () => 1, console.log)).toEqualTypeOf<Operation<number>>();
    expectTypeOf(named(() => new ResultAsync(find()), console.log)).toEqualTypeOf<
      Operation<Customer, 'gone' | Error>
    >();
    expectTypeOf(checked(find, z.string())).toEqualTypeOf<Operation<string>>();
  });
});

describe('an output schema', () => {
  const main = (): Promise<unknown> => new Response().json();

  it('gives the value its type, in zod, zod/mini and valibot', () => {
    type Parsed = Operation<{ id: number }, Error>;
    const start = AsyncFunction.start;
    expectTypeOf(start({ main, output: z.object({ id: z.number() }) })).toEqualTypeOf<Parsed>();
    const small = mini.object({ id: mini.number() });
    expectTypeOf(start({ main, output: small })).toEqualTypeOf<Parsed>();
    expectTypeOf(start({ main, output: v.object({ id: v.number() }) })).toEqualTypeOf<Parsed>();
  });

  it('types the handlers by its output, wherever it is written', () => {
    const output = z.object({ name: z.string() }).transform(({ name }) => name.length);
    const operation = AsyncFunction.start({
      main: ({ attempt }) => (attempt ? find() : find()),
      onError: (error) => expectTypeOf(error).toEqualTypeOf<'gone' | Error>(),
      onSuccess: (value) => expectTypeOf(value).toEqualTypeOf<number>(),
      output,
    });
    expectTypeOf(operation).toEqualTypeOf<Operation<number, 'gone' | Error>>();
    AsyncFunction.start({
      main: () => new Response().json(),
      onSuccess: (value) => expectTypeOf(value).toEqualTypeOf<number>(),
      output: z.string().transform((text) => text.length),
    });
    // @ts-expect-error the handler is for Main's value, not the parsed one
    AsyncFunction.start({ main: find, output, onSuccess: (value: Customer) => value });
  });

  it('must agree with an explicit type argument', () => {
    const untyped = () => new Response().json();
    expectTypeOf(AsyncFunction.start<number>({ main: untyped, output: z.number() })).toEqualTypeOf<
      Operation<number, Error>
    >();
    expectTypeOf(AsyncFunction.start<number>({ main, output: z.number() })).toEqualTypeOf<
      Operation<number, Error>
    >();
    // @ts-expect-error the schema gives a string
    AsyncFunction.start<number>({ main: untyped, output: z.string() });
  });
});

describe('compile errors', () => {
  const volume = new InvocableFunction1(getSalesVolume, 1);
  const text = (value: string) => value;

  it('catch a handler for the wrong type', () => {
    // @ts-expect-error the value is a number
    AsyncFunction.start(volume, text);
    // @ts-expect-error the value is a number
    AsyncFunction.start(volume, new InvocableAction1(text));
    // @ts-expect-error the value is a number
    AsyncFunction.start({ main: volume, onSuccess: new InvocableAction1(text) });
    // @ts-expect-error the error may also be 'gone'
    AsyncFunction.start(find, null, (error: Error) => error);
    // @ts-expect-error the error may also be an Error
    AsyncFunction.start({ main: find, onError: (error: 'gone') => error });
    // @ts-expect-error the error may also be 'gone'
    AsyncFunction.start(find, null, new InvocableAction1((error: Error) => error));
    // @ts-expect-error OnFinally gets a Result
    AsyncFunction.start(volume, null, null, (value: number) => value);
    // @ts-expect-error the error may also be 'gone'
    AsyncFunction.start({ main: find, retry: { retries: 1, when: (e: Error) => !!e } });
  });

  it('catch a Main that nothing fills', () => {
    // @ts-expect-error it is open
    AsyncFunction.start(new InvocableFunction1(getSalesVolume));
    // @ts-expect-error it is open, even though it would take anything
    AsyncFunction.start({ main: new InvocableFunction1((value?: unknown) => value) });
    // @ts-expect-error a plain Main gets the scope
    AsyncFunction.start(getSalesVolume);
    // @ts-expect-error a promise is no Main
    AsyncFunction.start(getSalesVolume(1));
  });

  it('catch wrong options', () => {
    // @ts-expect-error there is no Main
    AsyncFunction.start({ timeout: 1 });
    // @ts-expect-error it is misspelt
    AsyncFunction.start({ main: volume, onSucess() {} });
    // @ts-expect-error there is no such overlap
    AsyncFunction.start({ main: volume, key: 1, overlap: 'first' });
    // @ts-expect-error an array would be compared by identity
    AsyncFunction.start({ main: volume, key: ['customer', 1] });
    // @ts-expect-error a parser is no schema
    AsyncFunction.start({ main: volume, input: Number });
    // @ts-expect-error the forms do not mix
    AsyncFunction.start({ main: volume }, () => {});
  });
});

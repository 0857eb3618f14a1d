import {
  AsyncAction,
  InvocableAction0,
  InvocableAction1,
  InvocableAction2,
  type Operation,
} from 'invocables';
import { err, ok, type Result } from 'neverthrow';
import { describe, expectTypeOf, it } from 'vitest';
import { z } from 'zod';

declare function remove(id: number): Promise<Result<number, 'gone'>>;
const main = new InvocableAction1(remove, 1);
type Failure = 'gone' | Error;

describe('AsyncAction.start', () => {
  it("drops Main's value and keeps its Err, in the positional form", () => {
    const operation = AsyncAction.start(
      main,
      new InvocableAction0(() => {}),
      new InvocableAction2((error, id) => {
        expectTypeOf({ error, id }).toEqualTypeOf<{ error: Failure; id: number }>();
      }, 1),
      (result) => expectTypeOf(result).toEqualTypeOf<Result<void, Failure>>(),
    );
    expectTypeOf(operation).toEqualTypeOf<Operation<void, Failure>>();
  });

  it('takes a Main that returns anything', () => {
    type Plain = Operation<void, Error>;
    expectTypeOf(AsyncAction.start(() => {})).toEqualTypeOf<Plain>();
    expectTypeOf(AsyncAction.start(() => fetch('/'))).toEqualTypeOf<Plain>();
    expectTypeOf(AsyncAction.start(async (): Promise<unknown> => 1)).toEqualTypeOf<Plain>();
    expectTypeOf(AsyncAction.start({ main: () => new Response().json() })).toEqualTypeOf<Plain>();
  });

  it('does the same in the options form', () => {
    const operation = AsyncAction.start({
      main: ({ attempt }) => (attempt > 1 ? ok(1) : err('gone')),
      onError: (error) => expectTypeOf(error).toEqualTypeOf<Failure>(),
      onFinally: (result) => expectTypeOf(result).toEqualTypeOf<Result<void, Failure>>(),
      onSuccess() {},
      retry: { retries: 1, when: (error) => !!expectTypeOf(error).toEqualTypeOf<Failure>() },
    });
    expectTypeOf(operation).toEqualTypeOf<Operation<void, Failure>>();
  });

  it('takes the typed error as an explicit type argument', () => {
    expectTypeOf(AsyncAction.start<'gone'>(main)).toEqualTypeOf<Operation<void, Failure>>();
    expectTypeOf(AsyncAction.start<'gone'>({ main: () => fetch('/') })).toEqualTypeOf<
      Operation<void, Failure>
    >();
    // @ts-expect-error Main's Err is another
    AsyncAction.start<'locked'>(main);
  });

  it('refuses what needs a value', () => {
    // @ts-expect-error OnSuccess gets nothing
    AsyncAction.start(main, (value: number) => value);
    // @ts-expect-error nothing fills it
    AsyncAction.start(main, new InvocableAction1((value: unknown) => value));
    // @ts-expect-error nothing fills it
    AsyncAction.start({ main, onSuccess: new InvocableAction1((value: unknown) => value) });
    // @ts-expect-error nothing fills it
    AsyncAction.start(new InvocableAction1(remove));
    // @ts-expect-error there is no value to check
    AsyncAction.start({ main, output: z.number() });
  });
});

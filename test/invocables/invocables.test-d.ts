import {
  InvocableAction0,
  InvocableAction1,
  InvocableAction2,
  InvocableAction3,
  InvocableAction4,
  InvocableFunction0,
  InvocableFunction1,
  InvocableFunction2,
  InvocableFunction3,
  InvocableFunction4,
  callScope,
  type BoundInvocable,
  type CallScope,
  type OpenInvocable,
} from 'invocables';
import { describe, expectTypeOf, it } from 'vitest';

declare const f0: () => 'zero';
declare const f1: (a: number) => 'one';
declare const f2: (a: number, b: string) => 'two';
declare const f3: (a: number, b: string, c: boolean) => 'three';
declare const f4: (a: number, b: string, c: boolean, d: Date) => 'four';
declare const date: Date;

describe('an invocable', () => {
  it('is bound when a function has all its arguments', () => {
    expectTypeOf(new InvocableFunction0(f0)).toEqualTypeOf<BoundInvocable<'zero'>>();
    expectTypeOf(new InvocableFunction1(f1, 1)).toEqualTypeOf<BoundInvocable<'one'>>();
    expectTypeOf(new InvocableFunction2(f2, 1, '')).toEqualTypeOf<BoundInvocable<'two'>>();
    expectTypeOf(new InvocableFunction3(f3, 1, '', true)).toEqualTypeOf<BoundInvocable<'three'>>();
    const four = new InvocableFunction4(f4, 1, '', true, date);
    expectTypeOf(four).toEqualTypeOf<BoundInvocable<'four'>>();
    expectTypeOf(four.invoke).toEqualTypeOf<() => 'four'>();
  });

  it('is open when a function lacks its first argument', () => {
    type Open<R> = OpenInvocable<number, R>;
    expectTypeOf(new InvocableFunction1(f1)).toEqualTypeOf<Open<'one'>>();
    expectTypeOf(new InvocableFunction2(f2, '')).toEqualTypeOf<Open<'two'>>();
    expectTypeOf(new InvocableFunction3(f3, '', true)).toEqualTypeOf<Open<'three'>>();
    const four = new InvocableFunction4(f4, '', true, date);
    expectTypeOf(four).toEqualTypeOf<Open<'four'>>();
    expectTypeOf(four.invoke).toEqualTypeOf<(first: number) => 'four'>();
  });

  it('is bound when an action has all its arguments', () => {
    expectTypeOf(new InvocableAction0(() => {})).toEqualTypeOf<BoundInvocable<void>>();
    expectTypeOf(new InvocableAction1(f1, 1)).toEqualTypeOf<BoundInvocable<'one'>>();
    expectTypeOf(new InvocableAction2(f2, 1, '')).toEqualTypeOf<BoundInvocable<'two'>>();
    expectTypeOf(new InvocableAction3(f3, 1, '', true)).toEqualTypeOf<BoundInvocable<'three'>>();
    const four = new InvocableAction4(f4, 1, '', true, date);
    expectTypeOf(four).toEqualTypeOf<BoundInvocable<'four'>>();
  });

  it('is open when an action lacks its first argument', () => {
    type Open<R> = OpenInvocable<number, R>;
    expectTypeOf(new InvocableAction1(f1)).toEqualTypeOf<Open<'one'>>();
    expectTypeOf(new InvocableAction2(f2, '')).toEqualTypeOf<Open<'two'>>();
    expectTypeOf(new InvocableAction3(f3, '', true)).toEqualTypeOf<Open<'three'>>();
    expectTypeOf(new InvocableAction4(f4, '', true, date)).toEqualTypeOf<Open<'four'>>();
  });

  it('types unannotated parameters by their arguments', () => {
    const all = new InvocableFunction4((a, b, c, d) => ({ a, b, c, d }), 1, '', [1], callScope);
    expectTypeOf(all.invoke()).toEqualTypeOf<{ a: number; b: string; c: number[]; d: CallScope }>();
    const rest = new InvocableFunction3((a: Date, b, c) => ({ a, b, c }), 1, '');
    expectTypeOf(rest.invoke(date)).toEqualTypeOf<{ a: Date; b: number; c: string }>();
  });

  it('takes explicit type arguments, and an action needs none for its result', () => {
    expectTypeOf(new InvocableAction2<number, string>(f2, '')).toEqualTypeOf<
      OpenInvocable<number, void>
    >();
    expectTypeOf(new InvocableFunction2<number, string, string>(f2, 1, '')).toEqualTypeOf<
      BoundInvocable<string>
    >();
  });

  it('takes unions, optional parameters and overloads as a direct call would', () => {
    const sort = (order: 'up' | 'down', limit?: number) => `${order}${limit}`;
    expectTypeOf(new InvocableFunction1(sort, 'up').invoke()).toBeString();
    expectTypeOf(new InvocableFunction2(sort, 'up', undefined).invoke()).toBeString();
    expectTypeOf(new InvocableFunction1(fetch, '/').invoke()).toEqualTypeOf<Promise<Response>>();
    const same = <T>(value: T) => value;
    expectTypeOf(new InvocableFunction1(same, date).invoke()).toEqualTypeOf<Date>();
  });

  it('refuses a wrong argument', () => {
    // @ts-expect-error a string is no number
    new InvocableFunction1(f1, '1');
    // @ts-expect-error the arguments are swapped
    new InvocableFunction2(f2, '', 1);
    // @ts-expect-error an open invocable is given the last arguments, not the first
    new InvocableAction2(f2, 1);
    // @ts-expect-error undefined is an argument
    new InvocableAction3(f3, 1, '', undefined);
    // @ts-expect-error callScope is no Date
    new InvocableAction4(f4, 1, '', true, callScope);
    // @ts-expect-error the first argument is a number
    new InvocableFunction1(f1).invoke('1');
  });

  it('refuses a wrong number of arguments or parameters', () => {
    // @ts-expect-error one too many
    new InvocableAction0(f0, 1);
    // @ts-expect-error two are missing
    new InvocableFunction3(f3, true);
    // @ts-expect-error the function needs two
    new InvocableFunction1(f2, 1);
    // @ts-expect-error an open invocable needs its first argument
    new InvocableFunction1(f1).invoke();
    // @ts-expect-error a bound one takes none
    new InvocableFunction1(f1, 1).invoke(2);
    // @ts-expect-error it is made with new
    InvocableFunction0(f0);
  });
});

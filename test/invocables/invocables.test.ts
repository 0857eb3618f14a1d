import * as invocables from 'invocables';
import { describe, expect, it } from 'vitest';
import { captureConsole, start } from '../support/calls.js';

const { callScope, InvocableAction1, InvocableFunction1, InvocableFunction3 } = invocables;

function seen(...args) {
  return { args, self: this };
}

describe.each(['Action', 'Function'])('Invocable%s', (kind) => {
  describe.each([0, 1, 2, 3, 4])('of arity %i', (arity) => {
    const name = `Invocable${kind}${arity}`;
    const Invocable = invocables[name];
    const args = ['a', 'b', 'c', 'd'].slice(0, arity);

    it('is bound with every argument, and gives exactly those and no this', () => {
      const bound = new Invocable(seen, ...args);
      expect([bound.open, bound instanceof Invocable, Invocable.name]).toEqual([false, true, name]);
      expect(bound.invoke('extra')).toStrictEqual({ args, self: undefined });
    });

    it('refuses any other count, and what is no function', () => {
      for (let count = 0; count < 7; count++) {
        if (count === arity || count === arity - 1) continue;
        const make = () => new Invocable(seen, ...Array(count));
        expect(make).toThrow(TypeError);
        expect(make).toThrow(new RegExp(`^${name} .* got ${count}\\.$`));
      }
      expect(() => new Invocable(undefined, ...args)).toThrow(
        new TypeError(`${name}'s first argument must be a function, but got undefined.`),
      );
    });

    if (!arity) return;

    it('is open without the first', () => {
      const open = new Invocable(seen, ...args.slice(1));
      expect(open.open).toBe(true);
      expect(open.invoke('a', 'extra')).toStrictEqual({ args, self: undefined });
    });

    it('counts undefined as an argument', () => {
      const nothing = args.map(() => undefined);
      expect(new Invocable(seen, ...nothing).invoke('extra').args).toStrictEqual(nothing);
    });
  });
});

describe('callScope', () => {
  it('is replaced in Main wherever it stands, each time the invocable is started', async () => {
    const main = new InvocableFunction3((a, b, c) => [a.id, b, c === a], callScope, 1, callScope);
    for (const operation of [start(main), start(main)]) {
      expect(await operation.orThrow()).toEqual([operation.id, 1, true]);
    }
  });

  it.each(['id', 'signal', 'attempt', 'report'])('throws if its own %s is used', (name) => {
    expect(() => callScope[name]).toThrow(`callScope is a placeholder and has no ${name}`);
  });

  it('stays a placeholder outside Main', async () => {
    captureConsole();
    expect(() => new InvocableFunction1(({ id }) => id, callScope).invoke()).toThrow('placeholder');
    const operation = start(() => 1, { onSuccess: new InvocableAction1((s) => s.id, callScope) });
    await operation;
    expect(operation.handlerErrors[0].error.message).toContain('placeholder');
  });
});

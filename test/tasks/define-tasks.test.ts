import { defineTasks } from 'invocables';
import { describe, expect, it } from 'vitest';

describe('defineTasks', () => {
  it('keeps a function that has its name, and renames no other', () => {
    const add = (a, b) => a + b;
    const defined = defineTasks({ add, plus: add });
    expect(defined.add).toBe(add);
    expect([defined.plus.name, defined.plus(1, 2), add.name]).toEqual(['plus', 3, 'add']);
  });

  it('names a task that is no function', () => {
    expect(() => defineTasks({ limit: 3 })).toThrow(/"limit" must be a function/);
    expect(() => defineTasks()).toThrow(TypeError);
  });
});

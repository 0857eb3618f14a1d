import fc from 'fast-check';
import { callScope } from 'invocables';
import { describe, expect, it } from 'vitest';
import { counters, MODES, usePool } from '../pools.js';

const SEED = Number(process.env.SEED ?? 20_262);
const RUNS = Number(process.env.RUNS ?? 40);

/**
 * Describes all that it was given, with which parts are the same object, and then changes each of
 * those parts. A call that shares anything with an earlier one gives another description.
 */
function describeAndChange(value, other) {
  const parts = [[value, other]];
  const nameOf = (part) => {
    if (typeof part !== 'object' || !part) return part;
    return `#${parts.includes(part) ? parts.indexOf(part) : parts.push(part) - 1}`;
  };
  const description = [];
  for (const part of parts) {
    let inner;
    if (part instanceof ArrayBuffer) inner = [...new Uint8Array(part)];
    else if (ArrayBuffer.isView(part)) inner = [part.byteOffset, part.buffer];
    else if (part instanceof Date) inner = [part.getTime()];
    else if (part instanceof Map || part instanceof Set) inner = [...part.entries()].flat();
    else inner = Object.entries(part).flat();
    description.push([Object.prototype.toString.call(part), ...inner.map(nameOf)]);
  }
  for (const part of parts) {
    if (part instanceof ArrayBuffer) new Uint8Array(part)[0]++;
    else if (part instanceof Date) part.setTime(part.getTime() + 1);
    else if (part instanceof Map || part instanceof Set) part.clear();
    else if (Array.isArray(part)) part.push('changed');
    else if (!ArrayBuffer.isView(part)) part.changes = (part.changes ?? 0) + 1;
  }
  return description;
}

const MAKERS = {
  number: () => 7,
  object: () => ({}),
  array: () => [],
  arrayWithFields: () => [1],
  instance: () => new (class Point {})(),
  map: () => new Map(),
  set: () => new Set(),
  date: () => new Date(0),
  memory: (memory) => memory,
  view: (memory) => new Uint8Array(memory, 2, 4),
  dataView: (memory) => new DataView(memory),
  bytes: () => new Float64Array(2),
  buffer: () => Buffer.alloc(4),
  large: () => ['x'.repeat(3000)],
};

/** The values of a plan. Each may hold any of them, so they nest, share parts and form cycles. */
function build(plan) {
  const memory = new ArrayBuffer(8);
  const values = plan.map(({ kind }) => MAKERS[kind](memory));
  plan.forEach(({ kind, holds }, index) => {
    const value = values[index];
    for (const [at, held] of holds.map((pick) => values[pick % values.length]).entries()) {
      if (kind === 'array') value.push(held);
      if (kind === 'map') value.set(at % 2 ? held : at, held);
      if (kind === 'set') value.add(held);
      if (['object', 'instance', 'arrayWithFields'].includes(kind)) value[`field${at}`] = held;
    }
  });
  return values;
}

const plans = fc.array(
  fc.record({
    kind: fc.oneof(fc.constantFrom('object', 'array'), fc.constantFrom(...Object.keys(MAKERS))),
    holds: fc.array(fc.nat(), { maxLength: 2 }),
  }),
  { minLength: 1, maxLength: 12 },
);
const picks = fc.array(fc.record({ first: fc.nat(), second: fc.nat(), scoped: fc.boolean() }), {
  minLength: 20,
  maxLength: 60,
});

describe.each(MODES)('calls that are sent %s', (_, batching) => {
  it('each get their own copy of an argument that they share', async () => {
    const { call, warmUp } = usePool({ maxThreads: 2 }, batching);
    await warmUp();
    const numbers = Array.from({ length: 10 }, (_, i) => i);
    const trim = (list) => (list.pop(), list.shift(), list.length);
    const calls = Array.from({ length: 2000 }, () => call(trim, [numbers]).orThrow());
    expect(new Set(await Promise.all(calls))).toEqual(new Set([8]));
    expect(numbers).toHaveLength(10);
  });

  it('each give what the task gives alone, on a structured clone', async () => {
    const { call, warmUp } = usePool({ maxThreads: 2 }, batching);
    const property = fc.asyncProperty(plans, picks, async (plan, chosen) => {
      if (batching) await warmUp();
      const values = build(plan);
      const argsOf = ({ first, second }) => [first, second].map((n) => values[n % values.length]);
      const calls = chosen.map((pick) =>
        call(describeAndChange, [...argsOf(pick), pick.scoped ? callScope : null]).orThrow(),
      );
      const alone = chosen.map((pick) => describeAndChange(...structuredClone(argsOf(pick))));
      expect(await Promise.all(calls)).toEqual(alone);
    });
    // How calls fall into batches is a race, so a failure would not shrink to the same one.
    await fc.assert(property, { seed: SEED, numRuns: RUNS, endOnFailure: true });
  });

  it('share no Buffer or Result, and still share memory that is meant to be shared', async () => {
    const { call, warmUp } = usePool({ maxThreads: 1 }, batching);
    await warmUp();
    const result = { value: { count: 0 }, isOk: () => true, isErr: () => false };
    const shared = { bytes: Buffer.alloc(1), result, cells: counters(1) };
    const change = ({ bytes, result: { value }, cells }) => {
      Atomics.add(cells, 0, 1);
      return `${Buffer.isBuffer(bytes)} ${++bytes[0]} ${++value.count}`;
    };
    const calls = Array.from({ length: 300 }, () => call(change, [shared]).orThrow());
    expect(new Set(await Promise.all(calls))).toEqual(new Set(['true 1 1']));
    expect(shared.cells[0]).toBe(300);
  });
});

import fc from 'fast-check';
import { callScope, defineTasks, registerError, remoteTasks } from 'invocables';
import { err, ok } from 'neverthrow';
import { expect, it, vi } from 'vitest';
import { errorOf } from '../../support/recorder.js';
import { hang } from '../../support/time.js';
import { describeOnRedis } from '../support/rig.js';

const remote = remoteTasks();

describeOnRedis('values on a queue', (rig) => {
  /** `echo` gives back what a server got. The list keeps a `Result` from being unwrapped. */
  function served(tasks = {}, callerOptions = {}, serverOptions = {}) {
    const parts = rig(callerOptions);
    parts.serve(defineTasks({ echo: (value) => [value], ...tasks }), serverOptions);
    const echo = async (value) => (await parts.start(remote.echo, [value]).orThrow())[0];
    async function failure(task, args = [], options = {}) {
      const error = await errorOf(parts.start(task, args, options));
      expect(await echo(1)).toBe(1);
      return error;
    }
    return { ...parts, echo, failure };
  }

  it('arrive as a structured clone would', async () => {
    const { echo } = served();
    const anything = fc.anything({
      key: fc.oneof(fc.string(), fc.constantFrom('__proto__', '__proto___', 'kind', 'standIns')),
      stringUnit: 'binary',
      withBigInt: true,
      withBoxedValues: true,
      withDate: true,
      withMap: true,
      withSet: true,
      withNullPrototype: true,
      withTypedArray: true,
    });
    const crosses = async (value) => {
      expect(await echo(value)).toEqual(structuredClone(value));
    };
    await fc.assert(fc.asyncProperty(anything, crosses), { seed: 6, numRuns: 200 });
    await crosses(['\ud800', new Date(NaN), Object.assign([], { 900: 1 })]);
  });

  it('keep a __proto__ key as a key', async () => {
    const back = await served().echo(JSON.parse('{"__proto__":{"admin":true}}'));
    expect([Object.keys(back), back.admin, {}.admin]).toEqual([
      ['__proto__'],
      undefined,
      undefined,
    ]);
  });

  it('flatten instances, and keep errors and Results wherever they are', async () => {
    class Point {
      x = 1;
    }
    const back = await served().echo(new Map([[new Point(), [ok(1), err(new TypeError('no'))]]]));
    expect([...back]).toStrictEqual([[{ x: 1 }, [ok(1), err(new TypeError('no'))]]]);
  });

  it("send only a view's own bytes", async () => {
    const { echo } = served({}, { maxPayloadBytes: 1_000 });
    const memory = new Uint8Array(100_000).fill(7).buffer;
    const shared = new Int16Array(new SharedArrayBuffer(4)).fill(3);
    const views = [new Uint16Array(memory, 8, 2), new DataView(memory, 1, 4), shared];
    views.push(Buffer.from(memory, 3, 4));
    const back = await echo(views);
    expect(back).toStrictEqual(views);
    expect(back.map(({ buffer }) => buffer.byteLength)).toEqual([4, 4, 4, 4]);
  });

  it('keep a registered error class, and the fields that can cross', async () => {
    class OutOfStock extends Error {
      sku = new Set(['A1']);
      retry = () => {};
      pending = { work: hang() };
    }
    registerError(OutOfStock);
    const { failure } = served({ order: () => Promise.reject(new OutOfStock('none left')) });
    const error = await failure(remote.order);
    expect(error).toBeInstanceOf(OutOfStock);
    expect([error.message, { ...error }]).toEqual(['none left', { sku: new Set(['A1']) }]);
  });

  it.each(['missing', 'constructor', '__proto__', 'toString'])(
    'a task named %s is unknown',
    async (name) => {
      const { code, message } = await served().failure(remote[name]);
      expect([code, message]).toEqual(['unknown-task', expect.stringContaining(`"${name}"`)]);
    },
  );

  let deep = [];
  for (let i = 0; i < 100_000; i++) deep = [deep];
  it.each([
    ['a function', { nested: [() => {}] }, /type Function at .*\.nested\[0]/],
    ['a symbol', { name: Symbol() }, /type Symbol at .*\.name/],
    ['a promise', { work: hang() }, /type Promise at .*\.work/],
    ['a WeakMap', new WeakMap(), /type WeakMap/],
    ['endless nesting', deep, /See cause/],
  ])('%s fails that call with not-cloneable', async (_, value, message) => {
    const { failure } = served({ give: () => value, tell: ({ report }) => report(value) });
    const expected = { code: 'not-cloneable', message: expect.stringMatching(message) };
    expect(await failure(remote.echo, [value])).toMatchObject(expected);
    expect(await failure(remote.give)).toMatchObject(expected);
    expect(await failure(remote.tell, [callScope])).toMatchObject(expected);
  });

  it('may take up to 8 MiB, and no more', async () => {
    const { echo, failure } = served({ make: (length) => 'é'.repeat(length) });
    const large = 'x'.repeat(8 * 2 ** 20 - 100);
    expect((await echo(large)) === large).toBe(true);
    expect((await failure(remote.echo, [large + 'x'.repeat(100)])).code).toBe('too-large');
    expect((await failure(remote.make, [4 * 2 ** 20])).code).toBe('too-large');
    // As text, this would be longer than a string can be.
    expect((await failure(remote.echo, [new ArrayBuffer(2 ** 30)])).code).toBe('too-large');
  });

  it.each([
    ['caller', { maxPayloadBytes: 2_000 }, {}],
    ['server', {}, { maxPayloadBytes: 2_000 }],
  ])("are held to the %s's maxPayloadBytes, and not retried", async (_, caller, server) => {
    const big = 'x'.repeat(2_000);
    const give = vi.fn(() => big);
    const tasks = { give, tell: ({ report }) => report(big).then(hang), take() {} };
    const { failure } = served(tasks, caller, server);
    const tooLarge = (what) => ({ code: 'too-large', message: expect.stringMatching(what) });
    expect(await failure(remote.take, [big])).toMatchObject(tooLarge(/arguments .* 2000/));
    expect(await failure(remote.give, [], { retry: 3 })).toMatchObject(tooLarge(/result .* 2000/));
    expect(await failure(remote.tell, [callScope])).toMatchObject(tooLarge(/report .* 2000/));
    expect(give).toHaveBeenCalledOnce();
  });

  it('an error that is too large keeps its name and message as the cause', async () => {
    const fail = () =>
      Promise.reject(Object.assign(new RangeError('why'), { body: 'x'.repeat(9e3) }));
    const error = await served({ fail }, {}, { maxPayloadBytes: 8_000 }).failure(remote.fail);
    expect(error).toMatchObject({
      code: 'too-large',
      cause: { name: 'RangeError', message: 'why' },
    });
  });
});

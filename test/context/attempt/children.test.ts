import { AsyncContext, AsyncFunction, callScope, defineCall, logHooks } from 'invocables';
import { err, ok } from 'neverthrow';
import { describe, expect, it, vi } from 'vitest';
import { heldMain, start, starterIn, throwing } from '../../support/calls.js';
import { runModule } from '../../support/programs.js';
import { errorOf } from '../../support/recorder.js';
import { gate, hang, nextTurn, sleep } from '../../support/time.js';

const boom = new Error('boom');
const retry = { retries: 1, delay: 0 };
const share = { key: 'shared', overlap: 'share' };

/** A running call, and its scope. */
async function parentIn(run, options) {
  const main = heldMain();
  const operation = run(main, options);
  return { main, operation, scope: await main.begun };
}

describe('an unfinished child', () => {
  it.each([
    ['succeeds', ({ main }) => main.resolve(1), {}],
    ['fails', ({ main }) => main.reject(boom), {}],
    ['is cancelled', ({ operation }) => operation.cancel(), {}],
    ['times out', () => {}, { timeout: 20 }],
    ['with a key succeeds', ({ main }) => main.resolve(1), { key: 1 }],
    ['with a key is cancelled', ({ operation }) => operation.cancel(), { key: 1 }],
  ])('is cancelled when its parent %s, whose handlers wait for it', async (_, end, options) => {
    const [cleaning, log] = [gate(), []];
    const note = () => void log.push('parent');
    const parent = await parentIn(starterIn(), { onSuccess: note, onError: note, ...options });
    const onFinally = () => cleaning.then(() => log.push('child'));
    const child = start(hang, { parent: parent.scope, onFinally });
    end(parent);
    await vi.waitFor(() => expect(child.status).toBe('cancelled'));
    await nextTurn();
    expect([child.result.error.reason, !!parent.operation.result, log]).toEqual([
      'signal',
      true,
      [],
    ]);
    cleaning.resolve();
    await parent.operation;
    expect(log).toEqual(['child', 'parent']);
  });

  it.each([
    ['a retry', { retry }, []],
    ['a second next()', {}, [(_, next) => next().catch(() => next())]],
  ])('holds up %s', async (_, options, interceptors) => {
    const log = [];
    const main = (scope) => {
      const first = log.push('main') === 1;
      if (first)
        start(hang, { parent: scope, onFinally: () => sleep(10).then(() => log.push('child')) });
      return first ? err('busy') : 1;
    };
    await starterIn({ interceptors })(main, options);
    expect(log).toEqual(['main', 'child', 'main']);
  });

  it("does not hold its parent's slot or key", async () => {
    const [run, next] = [starterIn({ concurrency: 1 }), heldMain()];
    run((parent) => void run(hang, { parent, onFinally: hang }), { key: 1 });
    run(next, { key: 1, overlap: 'queue' });
    expect((await next.begun).attempt).toBe(1);
  });
});

describe('a child', () => {
  it('of a scope that has ended never runs, and supersedes nothing', async () => {
    const [run, main] = [starterIn(), vi.fn()];
    const parent = await run((scope) => scope).orThrow();
    const earlier = run(() => 1, { key: 1 });
    expect((await errorOf(run(main, { parent, key: 1 }))).reason).toBe('signal');
    expect([await earlier, main.mock.calls]).toEqual([ok(1), []]);
  });

  it('that fails is a Result for its parent, and nothing is a child unless it says so', async () => {
    let stranger;
    const result = await start(async (parent) => {
      stranger = start(hang);
      return [await start(throwing(boom), { parent })];
    });
    expect([result, stranger.status]).toEqual([ok([err(boom)]), 'running']);
  });

  it.each([
    ['all', () => Promise.reject(boom), err(boom)],
    ['any', () => 'won', ok('won')],
  ])('that loses in Promise.%s is cancelled', async (combine, first, result) => {
    let children;
    const operation = start((parent) => {
      children = [hang, first, hang].map((main) => AsyncFunction.start({ main, parent }));
      return Promise[combine](children.map((child) => child.orThrow()));
    });
    expect([await operation, children[0].status, children[2].status]).toEqual([
      result,
      'cancelled',
      'cancelled',
    ]);
  });

  it("has at most its parent's deadline, unless it shares its Main", async () => {
    const run = starterIn({
      dispatcher: { name: 'mine', dispatch: (job) => job.resolve(job.deadline - Date.now()) },
    });
    const { scope: parent } = await parentIn(start, { timeout: 2e6 });
    const left = (options) => run(hang, { parent, ...options }).orThrow();
    expect(await left({ timeout: 9e6, key: 1 })).toBeCloseTo(2e6, -5);
    expect(await left({ totalTimeout: 9e6 })).toBeCloseTo(2e6, -5);
    expect(await left({ totalTimeout: 1e6 })).toBeCloseTo(1e6, -5);
    expect(await left(share)).toBe(Infinity);
  });

  it('has a parentId for hooks and logHooks, also through with', async () => {
    const lines = [];
    const write = (fields) => lines.push(fields);
    const context = new AsyncContext({
      hooks: logHooks({ info: write, warn: write, error: write }),
    });
    const child = defineCall({ main: () => 1, context });
    const operation = start((parent) => child.with({ parent })(), { context });
    await operation;
    expect([lines[0].parentId, 'parentId' in lines[1]]).toEqual([operation.id, false]);
  });

  it('of a scope built by hand follows its signal and has its id', async () => {
    const [controller, onStart] = [new AbortController(), vi.fn()];
    const parent = { id: 'far', signal: controller.signal, attempt: 1, report: hang };
    const child = starterIn({ hooks: { onStart } })(hang, { parent });
    controller.abort();
    expect([(await errorOf(child)).reason, onStart.mock.calls[0][0].parentId]).toEqual([
      'signal',
      'far',
    ]);
  });

  it.each([[{}], ['id'], [callScope], [new AbortController()], [start(() => 1)]])(
    'of what is no scope is refused (%#)',
    (parent) => {
      expect(() => start(hang, { parent })).toThrow(/^parent must be/);
    },
  );

  it('that has finished is not kept by a parent that lives on', async () => {
    const run = starterIn({ concurrency: 1 });
    const { scope: parent, operation } = await parentIn(run);
    const refs = [];
    for (let i = 0; i < 100; i++)
      refs.push(new WeakRef(await run(() => ({}), { parent }).orThrow()));
    for (let i = 0; i < 3; i++) await nextTurn().then(() => globalThis.gc());
    expect([operation.status, refs.filter((ref) => ref.deref())]).toEqual(['running', []]);
  });
});

describe('in a full context', () => {
  it.each([1, 3])('recursion gets on, with no more than %i leaves at once', async (concurrency) => {
    const run = starterIn({ concurrency, maxQueue: 0 });
    let [running, most] = [0, 0];
    const tree = (depth, parent) =>
      run(
        async (scope) => {
          if (depth) {
            const sizes = await Promise.all([1, 2, 3].map(() => tree(depth - 1, scope).orThrow()));
            return sizes[0] + sizes[1] + sizes[2];
          }
          most = Math.max(most, ++running);
          await nextTurn();
          running--;
          return 1;
        },
        { parent },
      );
    expect([await tree(4), most]).toEqual([ok(81), concurrency]);
  });

  it('a call borrows through ancestors of other limits', async () => {
    const [run, other] = [starterIn({ concurrency: 1 }), starterIn({ concurrency: 1 })];
    const nest = ([first, ...rest], parent) =>
      first((scope) => (rest.length ? nest(rest, scope) : 'leaf'), { parent });
    expect(await nest([run, other, start, run, other])).toEqual(ok('leaf'));
  });

  it("waiting children do not use up others' maxQueue", async () => {
    const run = starterIn({ concurrency: 1, maxQueue: 1 });
    const { scope: parent } = await parentIn(run);
    const calls = [{ parent }, { parent }, { parent }, {}, {}].map((options) => run(hang, options));
    await nextTurn();
    expect(calls.map(({ status }) => status)).toEqual([
      'running',
      'pending',
      'pending',
      'pending',
      'failed',
    ]);
  });

  it("a shared Main keeps a borrowed slot after its first caller's parent has ended", async () => {
    const [run, main] = [starterIn({ concurrency: 1 }), heldMain()];
    const parent = await parentIn(run);
    const calls = [
      run(main, { parent: parent.scope, ...share }),
      run(hang, share),
      run(() => 'next'),
    ];
    await main.begun;
    parent.main.resolve();
    await parent.operation;
    await nextTurn();
    expect(calls.map(({ status }) => status)).toEqual(['cancelled', 'running', 'pending']);
    main.resolve('shared');
    expect([await calls[1], await calls[2]]).toEqual([ok('shared'), ok('next')]);
  });
});

describe("a shared Main's children", () => {
  it('go on until its last caller has left, who waits for them', async () => {
    const [run, cleaning] = [starterIn(), gate()];
    const { scope: parent, operation: first } = await parentIn(run, share);
    const [second, child] = [run(hang, share), run(hang, { parent, onFinally: () => cleaning })];
    first.cancel();
    await first;
    expect(child.status).toBe('running');
    second.cancel();
    await nextTurn();
    expect([child.status, await second.wait(0)]).toEqual(['cancelled', false]);
    cleaning.resolve();
    await second;
  });
});

it("a child that joins its own parent's Main is cancelled with it, and both settle", async () => {
  const run = starterIn();
  let child;
  await run((parent) => void (child = run(hang, { parent, ...share })), share);
  expect([child.status, run.context.pending]).toEqual(['cancelled', 0]);
});

describe('a closing context', () => {
  it("lets in the descendants of its own running calls, and no one else's", async () => {
    const run = starterIn();
    const [own, foreign] = [await parentIn(run), await parentIn(starterIn())];
    const closed = run.context.close();
    const viaOther = (parent) => start((scope) => run(() => 2, { parent: scope }), { parent });
    expect(await run(() => 1, { parent: own.scope, context: run.context.extend() })).toEqual(ok(1));
    expect(await viaOther(own.scope)).toEqual(ok(2));
    expect((await errorOf(run(hang, { parent: foreign.scope }))).code).toBe('closed');
    own.main.resolve();
    await closed;
  });
});

it(
  'a chain of 100,000 descendants in one slot is cancelled on no stack',
  { timeout: 120_000 },
  async () => {
    const { stdout } = await runModule(
      `
    import { AsyncContext, AsyncFunction } from 'invocables';
    Error.stackTraceLimit = 0;
    const context = new AsyncContext({ concurrency: 1 });
    let expected = 100_000;
    const nest = (depth, parent) => AsyncFunction.start({
      main: (scope) => (depth < 100_000 ? nest(depth + 1, scope) : new Promise(() => {})),
      onFinally: () => void (depth === expected && expected--),
      parent,
      context,
    });
    const root = nest(1);
    await new Promise(setImmediate);
    root.cancel();
    await root;
    console.log(expected, await AsyncFunction.start({ main: () => 'free', context }).orThrow());`,
      [],
      { timeout: 110_000 },
    );
    expect(stdout).toBe('0 free\n');
  },
);

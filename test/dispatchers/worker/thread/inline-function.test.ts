import { defineTasks, remoteTasks } from 'invocables';
import { transformSync } from 'esbuild';
import { describe, expect, it } from 'vitest';
import { runModule } from '../../../support/programs.js';
import { errorOf } from '../../../support/recorder.js';
import { sleep } from '../../../support/time.js';
import { usePool } from '../pools.js';

/** A function as a build tool would leave it. */
function built(source, options) {
  const { code } = transformSync(`result(${source})`, options);
  let fn;
  new Function('result', code)((made) => (fn = made));
  return fn;
}

describe('inline functions', () => {
  it('may be arrows, functions, methods and async ones', async () => {
    const { call } = usePool();
    const holder = {
      method(n) {
        return n + 1;
      },
      async later(n) {
        return n + 1;
      },
      async(n) {
        return n + 1;
      },
      'with a space'(n) {
        return n + 1;
      },
    };
    class Counter {
      static #hidden(n) {
        return n + 1;
      }
      static hidden = Counter.#hidden;
      static next(n) {
        return n + 1;
      }
    }
    const commented = (0, eval)('(n) => n + 1 /* end */');
    const forms = [(n) => n + 1, async (n) => n + 1, commented, Counter.next, Counter.hidden];
    for (const fn of [...forms, ...Object.values(holder)]) {
      expect(await call(fn, [1]).orThrow()).toBe(2);
    }
  });

  it('may recurse, by their own name or within', async () => {
    const { call } = usePool();
    function factorial(n) {
      return n ? n * factorial(n - 1) : 1;
    }
    const fibonacci = (count) => {
      const step = (n) => (n < 2 ? n : step(n - 1) + step(n - 2));
      return step(count);
    };
    expect(await call(factorial, [5]).orThrow()).toBe(120);
    expect(await call(fibonacci, [10]).orThrow()).toBe(55);
  });

  it('may import, run in strict mode, and are on another thread', async () => {
    const { call } = usePool();
    const isMainThread = async () => (await import('node:worker_threads')).isMainThread;
    const sloppy = new Function('return (function () { return this; })() === undefined');
    expect(await call(isMainThread).orThrow()).toBe(false);
    expect(await call(sloppy).orThrow()).toBe(true);
  });

  it('are never bound to the name that they happen to have', async () => {
    const { call } = usePool();
    const holder = { parseInt: (text) => parseInt(text) };
    expect(await call(holder.parseInt, ['12px']).orThrow()).toBe(12);
  });

  it('never have their data evaluated', async () => {
    const text = '`); process.exit(1); (${process.exit(1)}';
    expect(
      await usePool()
        .call((value) => value, [text])
        .orThrow(),
    ).toBe(text);
  });

  it('name a variable from outside, and are not retried for it', async () => {
    const { context, call } = usePool();
    const taxRate = Math.random();
    let attempts = 0;
    const counting = context.extend({
      hooks: { onFinally: ({ attempt }) => (attempts = attempt) },
    });
    const error = await errorOf(
      call(async (n) => n * taxRate, [1], { context: counting, retry: 3 }),
    );
    expect([error.code, attempts]).toEqual(['not-self-contained', 1]);
    expect(error.message).toMatch(/"taxRate".*as an argument.*defineTasks/);
    expect(await call(() => 'alive').orThrow()).toBe('alive');
  });

  it('name an import, `this`, and the arrow that calls itself', async () => {
    const { call } = usePool();
    const countDown = (n) => n && countDown(n - 1);
    const holder = {
      rate: 2,
      arrow() {
        return () => this.rate;
      },
    };
    expect((await errorOf(call(() => sleep(1)))).message).toContain('the import "sleep"');
    expect((await errorOf(call(holder.arrow()))).message).toContain('"this"');
    expect((await errorOf(call(countDown, [1]))).message).toContain('"countDown"');
  });

  it.each([
    ['calls', async (url) => (await import(url)).read()],
    ['awaits', async (url) => await (await import(url)).readLater()],
    ['only loads', (url) => import(url + encodeURIComponent('read();'))],
    ['has a variable of the same name as', async (url, config) => (await import(url)).read(config)],
  ])('keep the ReferenceError of a library that one %s', async (_, main) => {
    const library = `
      export const read = () => config.port;
      export const readLater = async () => (await 0, config.port);`;
    const url = `data:text/javascript,${encodeURIComponent(library)}`;
    const error = await errorOf(usePool().call(main, [url]));
    expect([error.constructor, error.message]).toEqual([ReferenceError, 'config is not defined']);
  });

  it('keep the ReferenceError of text that they evaluate', async () => {
    const error = await errorOf(usePool().call((formula) => (0, eval)(formula), ['price * 2']));
    expect(error).toBeInstanceOf(ReferenceError);
  });

  it('name a variable from outside in a callback, and where stacks are turned off', async () => {
    const rate = Math.random();
    const inCallback = () => [1].map((n) => n * rate);
    const withoutStack = () => ((Error.stackTraceLimit = 0), rate);
    for (const main of [inCallback, withoutStack]) {
      expect((await errorOf(usePool().call(main))).message).toContain('"rate" from outside');
    }
  });

  it('are refused if native, bound, or tied to their class', async () => {
    const { call } = usePool();
    class Account {
      #balance = 1;
      read() {
        return this.#balance;
      }
    }
    for (const fn of [Math.random, (() => 1).bind(null), new Account().read]) {
      expect((await errorOf(call(fn))).code).toBe('not-self-contained');
    }
  });

  const nested = 'async (n) => { const twice = (x) => x * 2; return await twice(n); }';

  it.each([{ keepNames: true }, { minify: true }])('work after %j', async (options) => {
    expect(await usePool().call(built(nested, options), [4]).orThrow()).toBe(8);
  });

  it('name the helper that down-levelling, coverage or a minified keepNames added', async () => {
    const { call } = usePool();
    const covered = new Function('cov_1x9', 'return () => { cov_1x9().f[0]++; }')();
    const messageOf = async (fn) => (await errorOf(call(fn, [4]))).message;
    expect(await messageOf(built(nested, { target: 'es2015' }))).toMatch(/"__async".*ES2022/);
    expect(await messageOf(covered)).toMatch(/"cov_1x9".*without coverage/);
    const renamed = built(nested, { keepNames: true, minify: true, format: 'iife' });
    expect(await messageOf(renamed)).toMatch(/keepNames.*defineTasks/);
  });

  it.each(['exports.RATE', 'module.exports.RATE', '__dirname', '__filename'])(
    "do not find the thread's own %s in place of a CommonJS caller's",
    async (expression) => {
      const error = await errorOf(usePool().call(new Function(`return ${expression}`)));
      expect(error.message).toContain(`"${expression.split('.')[0]}" from outside`);
    },
  );

  it.each([
    ['TypeScript', 'Promise.resolve().then(() => __importStar(require("node:fs")))'],
    ['esbuild', 'Promise.resolve().then(() => __toESM(require("node:fs")))'],
    ['Babel', 'Promise.resolve().then(() => _interopRequireWildcard(require("node:fs")))'],
    ['Vite', '__vitePreload(() => import("./chunk.js"), [])'],
    ['webpack', '__webpack_require__.e(1).then(__webpack_require__.bind(null, 2))'],
  ])('say that %s rewrote their import()', async (_, expression) => {
    const error = await errorOf(usePool().call(new Function(`return ${expression}`)));
    expect(error.message).toMatch(/rewrote an import.*defineTasks/);
  });

  it('work under tsx', async () => {
    const { stdout } = await runModule(
      `await import('./test/dispatchers/worker/fixtures/inline-under-tsx.ts')`,
      ['--import', 'tsx'],
    );
    expect(stdout).toBe('b.txt 6\n');
  });

  it('include named tasks, on a pool without a worker', async () => {
    const { call } = usePool();
    const triple = (n) => n * 3;
    const tasks = defineTasks({ triple, renamed: triple });
    expect(await call(tasks.triple, [2]).orThrow()).toBe(6);
    expect(await call(tasks.renamed, [3]).orThrow()).toBe(9);
    expect((await errorOf(call(remoteTasks().triple, [1]))).code).toBe('unknown-task');
  });

  it('say so where code may not be evaluated', async () => {
    const { stdout } = await runModule(
      `import { AsyncContext, AsyncFunction } from 'invocables';
       const context = new AsyncContext({ dispatcher: 'worker' });
       console.log((await AsyncFunction.start({ main: () => 1, context })).error.message);`,
      ['--disallow-code-generation-from-strings'],
    );
    expect(stdout).toContain('use named tasks');
  });
});

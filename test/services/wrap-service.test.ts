import { runInNewContext } from 'node:vm';
import { transformSync } from 'esbuild';
import { AsyncContext, Operation, callScope, remoteTasks, wrapService } from 'invocables';
import { describe, expect, it, vi } from 'vitest';
import { z } from 'zod';
import { tasks } from '../dispatchers/contract-tasks.js';
import { errorOf } from '../support/recorder.js';
import { hang } from '../support/time.js';

class Account {
  #balance = 0;
  deposit(amount) {
    return (this.#balance += amount);
  }
  describe() {
    return `holds ${this.#balance}`;
  }
  shadowed() {}
}

class Savings extends Account {
  shadowed = 'a field';
  arrow = () => this.describe();
  describe() {
    return super.describe() + ', saved';
  }
  depositTwice(amount) {
    return this.deposit(amount) + this.deposit(amount);
  }
  static open() {
    return new this();
  }
}

/** A context whose calls succeed with the function that a thread would be sent. */
const showingMain = () =>
  new AsyncContext({ dispatcher: { name: 'spy', dispatch: (job) => job.resolve(job.fn) } });

describe('wrapService', () => {
  it('wraps own and inherited methods, which keep their private state', async () => {
    const api = wrapService(new Savings());
    expect(Object.keys(api).sort()).toEqual(['arrow', 'deposit', 'depositTwice', 'describe']);
    const { deposit } = api;
    expect(deposit(5)).toBeInstanceOf(Operation);
    expect(await api.depositTwice(1).orThrow()).toBe(6 + 7);
    expect(await api.describe().orThrow()).toBe('holds 7, saved');
    expect(await api.arrow().orThrow()).toBe('holds 7, saved');
  });

  it('keeps this in plain, frozen, built-in, proxied and static methods', async () => {
    const plain = Object.freeze({
      n: 2,
      get() {
        return this.n;
      },
      test() {
        return this instanceof Object;
      },
    });
    const proxied = { n: 3, get: new Proxy(plain.get, {}) };
    expect(await wrapService(plain).get().orThrow()).toBe(2);
    expect(await wrapService(plain).test().orThrow()).toBe(true);
    expect(await wrapService(proxied).get().orThrow()).toBe(3);
    expect(
      await wrapService(new Map([[1, 4]]))
        .get(1)
        .orThrow(),
    ).toBe(4);
    expect(await wrapService(Savings).open().orThrow()).toBeInstanceOf(Savings);
  });

  it('leaves out what every object has, in any realm, and changes nothing of the service', () => {
    const bare = Object.assign(Object.create(null), { go() {} });
    for (const service of [bare, runInNewContext('({ go() {} })')]) {
      const before = { ...service };
      expect(Object.keys(wrapService(service))).toEqual(['go']);
      expect({ ...service }).toEqual(before);
    }
  });

  it('passes on any number of arguments, and a live scope for callScope', async () => {
    const api = wrapService({ all: (...args) => args, idOf: (_, scope) => scope.id });
    const many = Array.from({ length: 40 }, (_, i) => i);
    expect(await api.all().orThrow()).toEqual([]);
    expect(await api.all(...many, undefined).orThrow()).toStrictEqual([...many, undefined]);
    const operation = api.idOf(1, callScope);
    expect(await operation.orThrow()).toBe(operation.id);
  });

  it('names calls after the service and the method', () => {
    const methods = { describe: { name: 'summary' } };
    expect(wrapService(new Savings()).describe().name).toBe('Savings.describe');
    expect(wrapService(Savings).open().name).toBe('Savings.open');
    expect(wrapService(new Savings(), { name: 'bank' }).describe().name).toBe('bank.describe');
    expect(wrapService(new Savings(), { name: 'bank', methods }).describe().name).toBe('summary');
    expect(wrapService({ alias: function real() {} }).alias().name).toBe('alias');
  });

  it("puts a method's options over the service's, and with over both", async () => {
    const context = new AsyncContext({ interceptors: [(call) => call.meta] });
    const api = wrapService(
      { a: hang, b: hang },
      { context, meta: { from: 'service', team: 1 }, methods: { b: { meta: { from: 'method' } } } },
    );
    const calls = [api.a(), api.b(), api.b.with({ meta: { from: 'with' } })()];
    expect(await Promise.all(calls.map((call) => call.orThrow()))).toEqual(
      ['service', 'method', 'with'].map((from) => ({ from, team: 1 })),
    );
  });

  it("keeps a service's key private to each method and each wrapper", async () => {
    const service = { a: vi.fn((n) => `a${n}`), b: (n) => `b${n}` };
    const options = { key: (...args) => JSON.stringify(args), overlap: 'share' };
    const [api, other] = [wrapService(service, options), wrapService(service, options)];
    const calls = [api.a(1), api.b(1), api.a(1), api.a(2), other.a(1)];
    const answers = await Promise.all(calls.map((call) => call.orThrow()));
    expect(answers).toEqual(['a1', 'b1', 'a1', 'a2', 'a1']);
    expect(service.a).toHaveBeenCalledTimes(3);
  });

  it('lets the schema decide about an argument that was left out', async () => {
    const input = [z.string(), z.number().default(10)];
    const api = wrapService(
      { search: (scope, text, limit) => [scope.attempt, text, limit] },
      { methods: { search: { input } } },
    );
    expect(await api.search(callScope, 'a').orThrow()).toEqual([1, 'a', 10]);
    expect((await errorOf(api.search(callScope))).issues).toMatchObject([{ path: [0] }]);
  });

  it('runs a getter only on use, and wraps a function that it gives', async () => {
    const read = vi.fn(() => hang);
    const service = Object.defineProperties({}, { lazy: { get: read }, size: { get: () => 1 } });
    const api = wrapService(service, { methods: { lazy: { timeout: 1 } } });
    expect([{ ...api }, read.mock.calls]).toEqual([{}, []]);
    expect((await errorOf(api.lazy())).code).toBe('timeout');
    expect(api.lazy).toBe(api.lazy);
    expect(api.size).toBeUndefined();
  });

  it('keeps the keys of a method that a getter makes anew each time', async () => {
    const load = vi.fn();
    const service = Object.defineProperty({}, 'load', { get: () => () => load() });
    const api = wrapService(service, { key: () => 'all', overlap: 'share' });
    await Promise.all([api.load().orThrow(), api.load().orThrow()]);
    expect(load).toHaveBeenCalledOnce();
  });

  it('goes through a proxy around the service', async () => {
    const audit = vi.fn();
    const audited = new Proxy(new Account(), {
      get: (account, name) => (amount) => (audit(name), account[name](amount)),
    });
    expect(await wrapService(audited).deposit(5).orThrow()).toBe(5);
    expect(audit.mock.calls).toEqual([['deposit']]);
  });

  it('finds the methods of a client that makes one for any name', async () => {
    const clientAt = (path) =>
      new Proxy(() => {}, {
        get: (_, name) => clientAt([...path, name]),
        apply: (_, __, args) => [path, args],
      });
    const api = wrapService(clientAt([]), { methods: { list: { input: z.number().default(9) } } });
    expect(await api.get(1).orThrow()).toEqual([['get'], [1]]);
    expect(await api.list().orThrow()).toEqual([['list'], [9]]);
    expect(api.then).toBeUndefined();
  });

  it.each([
    ['minified', { minify: true }],
    ['down-levelled', { target: 'es2015', keepNames: true }],
    ['minified and down-levelled', { target: 'es2015', minify: true }],
  ])('keeps this in a decorated class that is %s', async (_, options) => {
    const source = `
      const passOn = (method) => function (...args) { return method.apply(this, args); };
      class Base { async base() { return this.n; } }
      class Service extends Base {
        n = 1;
        #m = 1;
        async viaSuper() { return super.base(); }
        async viaPrivate() { return this.#m; }
        viaDefault(n = this.n) { return n; }
        viaIn() { return this in { '[object Object]': 0 } ? 1 : 0; }
        @passOn decorated() { return this.n; }
      }
      found(new Service());`;
    const { code } = transformSync(source, { target: 'es2022', ...options });
    let api;
    runInNewContext(`'use strict'; ${code}`, { found: (service) => (api = wrapService(service)) });
    const values = await Promise.all(Object.values(api).map((method) => method().orThrow()));
    expect(values).toEqual([1, 1, 1, 1, 1, 1]);
  });

  it('wraps the exports of a module', async () => {
    const api = wrapService(await import('../support/time.js'));
    expect(await api.sleep(0, 'woke').orThrow()).toBe('woke');
  });

  it('can be returned from an async function', async () => {
    const then = vi.fn();
    for (const service of [{ then, go() {} }, remoteTasks()]) {
      const api = wrapService(service);
      expect(await (async () => api)()).toBe(api);
    }
    expect(then).not.toHaveBeenCalled();
  });

  it('hands the dispatcher named tasks, and methods that need no this, as they are', async () => {
    const context = showingMain();
    const remote = remoteTasks();
    const plain = { check: (n) => n || 'this number is zero' };
    expect(await wrapService(plain, { context }).check().orThrow()).toBe(plain.check);
    expect(await wrapService(tasks, { context, name: 'x' }).add().orThrow()).toBe(tasks.add);
    expect(await wrapService(remote, { context }).anything().orThrow()).toBe(remote.anything);
  });

  it('finds remote tasks on use, with their options', async () => {
    const api = wrapService(remoteTasks(), { name: 'far', methods: { a: { input: z.number() } } });
    const operation = api.b();
    expect([operation.name, (await errorOf(operation)).code]).toEqual(['far.b', 'unknown-task']);
    expect((await errorOf(api.a('1'))).code).toBe('invalid-input');
    expect(api.a).toBe(api.a);
    expect([String(api), JSON.stringify(api)]).toEqual(['[object Object]', '{}']);
  });

  it.each([
    [undefined, {}, /first argument must be an object/],
    [{ go: hang }, { timeuot: 1 }, /Unknown wrapService option "timeuot"/],
    [{ go: hang }, { output: z.string() }, /Unknown wrapService option "output"/],
    [{ go: hang }, { methods: { og: {} } }, /Unknown method "og". Use one of: go/],
    [{}, { methods: { go: {} } }, /Unknown method "go"/],
    [{ go: hang }, { methods: { go: { main: hang } } }, /Unknown methods.go option "main"/],
    [{ go: hang }, { methods: { go: { input: 1 } } }, /input must be a Standard Schema/],
    [{ go: hang }, { key: 1, methods: { go: { overlap: 'share' } } }, /go has a fixed key/],
    [remoteTasks(), { methods: { go: { key: 1, overlap: 'share' } } }, /go has a fixed key/],
  ])('refuses a wrong definition at once (%#)', (service, options, message) => {
    expect(() => wrapService(service, options)).toThrow(message);
  });
});

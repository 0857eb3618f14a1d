import { expect, it, vi } from 'vitest';
import { hang, nextTurn } from '../support/time.js';
import { controlled, describeOnReact, eventually, quiet } from './kit.js';

describeOnReact('useLoad', (kit) => {
  const { useLoad, mountHook, watchUnhandled, callScope, defineCall, h } = kit;

  it('first renders running, and makes one call though StrictMode mounts twice', async () => {
    const [get, onFinally] = [controlled(), vi.fn()];
    const hook = mountHook(() => useLoad(get, [7], { onFinally }));
    expect(hook.commits[0]).toMatchObject({ status: 'running', pending: 1 });
    (await get.nth(0)).resolve('seven');
    await hook.reaches({ status: 'succeeded', value: 'seven', pending: 0 });
    await quiet();
    expect(get.calls.map(({ args }) => args)).toEqual([[7]]);
    expect(onFinally).toHaveBeenCalledOnce();
    expect(hook.commits.slice(0, -1).every(({ status }) => status === 'running')).toBe(true);
  });

  it('calls nothing for null, and cancels when the arguments become null', async () => {
    const get = controlled();
    const hook = mountHook(({ args }) => useLoad(get, args), { args: null });
    hook.now().reload();
    await quiet();
    expect([hook.now().status, get.calls.length]).toEqual(['idle', 0]);
    hook.update({ args: [callScope] });
    const { args } = await get.nth(0);
    hook.update({ args: null });
    expect(hook.now()).toMatchObject({ status: 'idle', pending: 0 });
    await eventually(() => args[0].signal.aborted).toBe(true);
  });

  it('lets the latest win, and no render shows a value or an error of other arguments', async () => {
    const [get, onError] = [controlled(), vi.fn()];
    const renders = [];
    const use = ({ id }) => {
      const state = useLoad(get, [id], { onError });
      renders.push({ id, ...state });
      return state;
    };
    const hook = mountHook(use, { id: 1 });
    (await get.nth(0)).resolve(1);
    await hook.reaches({ value: 1 });
    hook.update({ id: 2 });
    expect(hook.now()).toMatchObject({ status: 'running', value: undefined, lastValue: 1 });
    await get.nth(1);
    hook.update({ id: 3 });
    (await get.nth(2)).reject(new Error('3'));
    get.calls[1].resolve(2);
    await hook.reaches({ status: 'failed', lastValue: 1 });
    hook.update({ id: 1 });
    (await get.nth(3)).resolve(1);
    await hook.reaches({ value: 1 });

    const owner = ({ id, value, error }) => value ?? Number(error?.message ?? id);
    expect(renders.filter((render) => owner(render) !== render.id)).toEqual([]);
    expect(renders.filter(({ status }) => status === 'idle')).toEqual([]);
    expect(onError.mock.calls).toMatchObject([[{ reason: 'superseded' }], [{ message: '3' }]]);
  });

  const cyclic = (n) => {
    const node = { n };
    return Object.assign(node, { node });
  };
  const deep = (n) => Array.from({ length: 20_000 }).reduce((inner) => [inner], n);
  const shared = new Map();
  it.each([
    ['nested data', () => ({ a: [1, { b: NaN }] }), { a: [1, { b: 2 }] }],
    ['a field that is undefined', () => ({ a: undefined }), { b: undefined }],
    ['a new field', () => ({ a: 1 }), { a: 1, b: 2 }],
    ['an empty array', () => [], {}],
    ['an object without a prototype', () => Object.create(null), null],
    ['a date', () => new Date(5), new Date(6)],
    ['a cycle', () => cyclic(1), cyclic(2)],
    ['deep data', () => deep(1), deep(2)],
    ['an instance, by identity', () => shared, new Map()],
  ])('compares %s', async (_, make, other) => {
    let calls = 0;
    const hook = mountHook(({ make }) => useLoad(() => ++calls, [make()]), { make });
    await hook.reaches({ value: 1 });
    const before = hook.now();
    hook.update({ make });
    await quiet();
    expect(hook.now()).toBe(before);
    hook.update({ make: () => other });
    await hook.reaches({ value: 2 });
  });

  it('does not load again because Main has changed an argument', async () => {
    let calls = 0;
    const list = async (query) => {
      query.limit ??= 10;
      await nextTurn();
      return ++calls;
    };
    const hook = mountHook(({ page }) => useLoad(list, [{ page }]), { page: 1 });
    await hook.reaches({ value: 1 });
    hook.now().reload();
    await hook.reaches({ value: 2 });
    hook.update({ page: 2 });
    await hook.reaches({ value: 3 });
    await quiet();
    expect(calls).toBe(3);
  });

  it.each(['latest', 'drop', 'trailing', 'queue', 'share'])(
    "lets the latest win also with overlap '%s'",
    async (overlap) => {
      const get = controlled();
      const hook = mountHook(({ id }) => useLoad(get, [id], { overlap }), { id: 1 });
      await get.nth(0);
      hook.update({ id: 2 });
      (await get.nth(1)).resolve('second');
      await hook.reaches({ value: 'second', pending: 0 });
    },
  );

  it('reloads with the current arguments and function, through one reload', async () => {
    const hook = mountHook(({ id, tag }) => useLoad((n) => tag + n, [id]), { id: 1, tag: 'a' });
    const { reload } = hook.now();
    hook.update({ id: 2, tag: 'a' });
    await hook.reaches({ value: 'a2' });
    hook.update({ id: 2, tag: 'b' });
    const from = hook.commits.length;
    reload('a click');
    await hook.reaches({ value: 'b2', reload });
    expect(hook.commits.slice(from).map(({ status }) => status)).not.toContain('idle');
  });

  it('cancels on unmount, and reloads nothing afterwards', async () => {
    const get = controlled();
    const hook = mountHook(() => useLoad(get, [callScope]));
    const { args } = await get.nth(0);
    hook.unmount();
    await eventually(() => args[0].signal.aborted).toBe(true);
    hook.now().reload();
    await quiet();
    expect(get.calls).toHaveLength(1);
  });

  it('cancels on an unmount behind a Suspense fallback', async () => {
    const get = controlled();
    const Waiting = kit.lazy(hang);
    const wrap = (probe, { waits }) =>
      h(kit.Suspense, { fallback: '…' }, probe, waits && h(Waiting));
    const hook = mountHook(() => useLoad(get, [callScope]), {}, wrap);
    const { args } = await get.nth(0);
    hook.update({ waits: true });
    await quiet();
    expect(args[0].signal.aborted).toBe(false);
    hook.show(null);
    await eventually(() => args[0].signal.aborted).toBe(true);
  });

  it('debounces with a delay', async () => {
    const search = vi.fn((text) => text);
    const use = ({ text, delay }) => useLoad(search, [text], { delay });
    const hook = mountHook(use, { text: 'a', delay: 60_000 });
    await quiet();
    hook.update({ text: 'al', delay: 1 });
    await hook.reaches({ value: 'al' });
    expect(search.mock.calls).toEqual([['al']]);
  });

  it.each([undefined, 'latest', 'drop', 'trailing', 'queue'])(
    "answers two components though the definition has a fixed key, with overlap '%s'",
    async (overlap) => {
      const get = defineCall({ main: async (id) => id, key: 'fixed', overlap });
      const hooks = [1, 2].map((id) => mountHook(() => useLoad(get, [id])));
      await eventually(() => hooks.map((hook) => hook.now().value)).toEqual([1, 2]);
    },
  );

  it('shares a Main between components if the definition does, and one may leave', async () => {
    const main = controlled();
    const get = defineCall({ main, key: (id) => id, overlap: 'share' });
    const hooks = [1, 1, 2].map((id) => mountHook(() => useLoad(get, [id])));
    await main.nth(1);
    hooks[0].unmount();
    await quiet();
    for (const call of main.calls) call.resolve(call.args[0]);
    await hooks[1].reaches({ value: 1 });
    await hooks[2].reaches({ value: 2 });
    expect(main.calls).toHaveLength(2);
  });

  it('counts a failure that it shows as handled, also one from the very start', async () => {
    const { context, unhandled } = watchUnhandled();
    const closed = context.extend({});
    await closed.close();
    const fail = () => Promise.reject(new Error('no'));
    await mountHook(() => useLoad(fail, [], { context })).reaches({ error: { message: 'no' } });
    await mountHook(() => useLoad(fail, [], { context: closed })).reaches({
      error: { code: 'closed' },
    });
    await quiet();
    expect(unhandled).toEqual([]);
  });
});

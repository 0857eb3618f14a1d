// The ways in which React runs, repeats, hides and throws away a component.
import { transformSync as babel } from '@babel/core';
import { transformSync as esbuild } from 'esbuild';
import { expect, it, onTestFinished, vi } from 'vitest';
import { gate, hang } from '../support/time.js';
import { controlled, describeOnReact, eventually, quiet } from './kit.js';

describeOnReact('the hooks', (kit) => {
  const { useCall, useLoad, useEffect, useRef, mount, mountHook, h, major } = kit;

  it.each([{}, { cancelOnUnmount: true }])(
    'follow a run that an effect starts once, with %o',
    async (options) => {
      const save = controlled();
      const hook = mountHook(() => {
        const call = useCall(save, options);
        const started = useRef(false);
        useEffect(() => {
          if (!started.current) call.run();
          started.current = true;
        }, []);
        return call;
      });
      await hook.reaches({ status: 'running' });
      (await save.nth(0)).resolve('done');
      await hook.reaches({ status: 'succeeded', value: 'done' });
    },
  );

  it("keep the spinner on when StrictMode's clean-up cancels the first run", async () => {
    const [save, onFinally] = [controlled(), vi.fn()];
    const hook = mountHook(() => {
      const call = useCall(save, { onFinally });
      useEffect(() => (call.run(), call.cancel), []);
      return call;
    });
    await eventually(() => onFinally.mock.calls).toMatchObject([
      [{ error: { code: 'cancelled' } }],
    ]);
    await quiet();
    expect(hook.now()).toMatchObject({ status: 'running', pending: 1 });
    (await save.nth(0)).resolve('done');
    await hook.reaches({ value: 'done' });
  });

  it("do not loop with run, cancel and reset in an effect's dependencies", async () => {
    let effects = 0;
    const hook = mountHook(
      ({ n }) => {
        const call = useCall(() => n, { onSuccess() {} });
        const { run, cancel, reset } = call;
        useEffect(() => void (effects++, run()), [run, cancel, reset]);
        return call;
      },
      { n: 1 },
    );
    await hook.reaches({ value: 1, pending: 0 });
    hook.update({ n: 2 });
    await quiet();
    // StrictMode runs the effect twice.
    expect([effects, hook.now().value]).toEqual([2, 1]);
  });

  if (major >= 19) {
    it.each([
      ['while hidden', true],
      ['after being shown again', false],
    ])('are current when <Activity> has hidden them, and the calls end %s', async (_, early) => {
      const [get, save] = [controlled(), controlled()];
      let run;
      function Both() {
        const [load, call] = [useLoad(get, []), useCall(save, { cancelOnUnmount: true })];
        useEffect(() => void (run = call.run));
        return h('p', null, `${load.value ?? load.status} ${call.value ?? call.status}`);
      }
      const inMode = (mode) => h(kit.Activity, { mode }, h(Both));
      const view = mount(inMode('visible'));
      run();
      await save.nth(0);
      view.show(inMode('hidden'));
      await quiet();
      const end = () => (get.calls[0].resolve('got'), save.calls[0].resolve('saved'));
      if (early) await (end(), quiet());
      view.show(inMode('visible'));
      if (!early) await quiet().then(end);
      await eventually(view.text).toBe('got saved');
      expect(get.calls).toHaveLength(1);
    });

    it('load the arguments that changed while <Activity> hid them', async () => {
      const wrap = (probe, { mode }) => h(kit.Activity, { mode }, probe);
      const hook = mountHook(({ id }) => useLoad((n) => n, [id]), { id: 1 }, wrap);
      await hook.reaches({ value: 1 });
      hook.update({ id: 2, mode: 'hidden' });
      await quiet();
      hook.update({ id: 2, mode: 'visible' });
      await hook.reaches({ value: 2 });
    });

    it('leave use(operation.orThrow()) to suspend and then give the value', async () => {
      const answer = gate();
      const promise = kit.AsyncFunction.start(() => answer).orThrow();
      const view = mount(
        h(
          kit.Suspense,
          { fallback: 'waiting' },
          h(() => kit.use(promise)),
        ),
      );
      expect(view.text()).toBe('waiting');
      answer.resolve('ready');
      await eventually(view.text).toBe('ready');
    });
  }

  it('are current after Fast Refresh, which runs every effect again', async () => {
    const [get, save] = [controlled(), controlled()];
    let run;
    const edit = (label) => {
      function Edited() {
        const [load, call] = [useLoad(get, []), useCall(save, { cancelOnUnmount: true })];
        useEffect(() => void (run = call.run));
        return `${label}: ${load.value ?? load.status} ${call.value ?? call.status}`;
      }
      kit.refresh.register(Edited, 'Edited');
      return Edited;
    };
    const view = mount(h(edit('old')));
    run();
    await save.nth(0);
    edit('new');
    kit.refresh.performReactRefresh();
    await eventually(view.text).toBe('new: running running');
    await quiet();
    get.calls[0].resolve('got');
    save.calls[0].resolve('saved');
    await eventually(view.text).toBe('new: got saved');
    expect(get.calls).toHaveLength(1);
  });

  it('run the handlers of a write whose component has unmounted', async () => {
    const [save, onSuccess, onFinally] = [controlled(), vi.fn(), vi.fn()];
    const hook = mountHook(() => useCall(save, { onSuccess, onFinally }));
    const operation = hook.now().run();
    hook.unmount();
    await quiet();
    save.calls[0].resolve('saved');
    await operation;
    expect(onSuccess.mock.calls).toEqual([['saved']]);
    expect(onFinally).toHaveBeenCalledOnce();
  });

  it('give each of two overlapping runs its handlers, and settle both', async () => {
    const [save, heard] = [controlled(), []];
    const hook = mountHook(() =>
      useCall(save, {
        onSuccess: (value) => heard.push(value),
        onError: (error) => heard.push(error.message),
        onFinally: () => heard.push('finally'),
      }),
    );
    const [first, second] = [hook.now().run(), hook.now().run()];
    (await save.nth(1)).reject(new Error('second'));
    expect((await second).isErr()).toBe(true);
    save.calls[0].resolve('first');
    expect((await first).isOk()).toBe(true);
    expect(heard).toEqual(['second', 'finally', 'first', 'finally']);
  });

  it('run the latest committed handlers, and none of a render that was never committed', async () => {
    const [save, heard, rendered] = [controlled(), [], []];
    const Waiting = kit.lazy(hang);
    let setLabel, run;
    function Form() {
      const [label, set] = kit.useState('none');
      const call = useCall(save, label === 'none' ? {} : { onError: () => heard.push(label) });
      useEffect(() => void ([setLabel, run] = [set, call.run]));
      rendered.push(label);
      return label === 'uncommitted' ? h(Waiting) : label;
    }
    const view = mount(h(kit.Suspense, null, h(Form)));
    const operation = run();
    setLabel('committed');
    await eventually(view.text).toBe('committed');
    kit.startTransition(() => setLabel('uncommitted'));
    await eventually(() => rendered).toContain('uncommitted');
    save.calls[0].reject(new Error('no'));
    await operation;
    expect(heard).toEqual(['committed']);
  });

  it("give a child's layout effect the function of the same commit", async () => {
    const main = vi.fn();
    const Child = ({ run, n }) => (kit.useLayoutEffect(() => void (n && run()), [n]), null);
    const Parent = ({ n }) => h(Child, { n, run: useCall(() => main(n)).run });
    mount(h(Parent, { n: 0 })).show(h(Parent, { n: 1 }));
    await eventually(() => main.mock.calls).toEqual([[1]]);
  });

  it('update a component that React Compiler has memoised', async () => {
    const source = `
      function Status({ of }) {
        return <i>{of.status}:{of.value}:{of.pending} </i>;
      }
      function Page({ get, save }) {
        const load = useLoad(get, [1]);
        const call = useCall(save);
        return <button onClick={() => call.run()}><Status of={load} /><Status of={call} /></button>;
      }`;
    const compiled = babel(source, {
      filename: 'page.jsx',
      parserOpts: { plugins: ['jsx'] },
      plugins: [['babel-plugin-react-compiler', { panicThreshold: 'all_errors' }]],
    }).code;
    expect(compiled.match(/\b_c\(\d+\)/g)).toHaveLength(2);
    const { code } = esbuild(compiled, { loader: 'jsx', format: 'cjs', jsxFactory: 'h' });
    // React 18 has no cache for the compiler, whose runtime then keeps one in `useMemo` like this.
    const empty = (size) => Array(size).fill(Symbol.for('react.memo_cache_sentinel'));
    const runtime =
      major >= 19 ? kit.__COMPILER_RUNTIME : { c: (size) => kit.useMemo(() => empty(size), []) };
    const link = new Function('require', 'h', 'useLoad', 'useCall', `${code}; return Page;`);
    const Page = link(() => runtime, h, useLoad, useCall);

    const [get, save] = [controlled(), controlled()];
    const view = mount(h(Page, { get, save }));
    (await get.nth(0)).resolve('got');
    await eventually(view.text).toBe('succeeded:got:0 idle::0 ');
    view.container.firstChild.click();
    await eventually(view.text).toBe('succeeded:got:0 running::1 ');
    (await save.nth(0)).resolve('saved');
    await eventually(view.text).toBe('succeeded:got:0 succeeded:saved:0 ');
  });

  it('make no call on the server, and hydrate without a mismatch', async () => {
    const [get, onRecoverableError] = [vi.fn(() => 'got'), vi.fn()];
    function Page() {
      const states = [useLoad(get, [1]), useLoad(get, null), useCall(get)];
      return h('p', null, states.map(({ status, pending }) => status + pending).join());
    }
    const page = h(kit.StrictMode, null, h(Page));
    const container = document.createElement('div');
    container.innerHTML = kit.renderToString(page);
    await quiet();
    expect([container.innerHTML, get.mock.calls]).toEqual(['<p>running1,idle0,idle0</p>', []]);

    const served = container.firstChild;
    const root = kit.hydrateRoot(container, page, { onRecoverableError });
    onTestFinished(() => root.unmount());
    await eventually(() => served.textContent).toBe('succeeded0,idle0,idle0');
    expect(get).toHaveBeenCalledOnce();
    expect(onRecoverableError).not.toHaveBeenCalled();
  });
});

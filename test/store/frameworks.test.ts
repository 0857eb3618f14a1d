// The samples of docs/store.md, each in its real framework.
import { describe, expect, it } from 'vitest';
import { describeWithPackages } from '../support/page-packages.js';
import { eventually, importSamples, useServer } from '../support/page-samples.js';
import { hang } from '../support/time.js';

const ENTRY = `
  export * as angular from '@angular/core';
  export * as solid from 'solid-js';
  export * as svelte from 'svelte';
  export * as svelteStore from 'svelte/store';
  export * as vue from 'vue';
  export { callStore } from 'invocables';
  export { default as VueSearch } from './Search.vue';
  export { default as SvelteSearch } from './Search.svelte';
  export * from './search-box.js';
  export * from './solid-search.js';
  export * from './angular-search.js';`;

/** Lets `mount` fill an element, and gives the ways to type there and to read it. */
function inElement(mount) {
  const element = document.body.appendChild(document.createElement('div'));
  const unmount = mount(element);
  function type(value) {
    const input = Object.assign(element.querySelector('input'), { value });
    input.dispatchEvent(new Event('input', { bubbles: true }));
  }
  return { type, text: () => element.textContent.trim(), unmount };
}

describeWithPackages('callStore in the frameworks', async () => {
  const app = await importSamples(['store.md'], ENTRY);
  const { angular, solid, svelte, svelteStore, vue, callStore } = app;
  const server = useServer();

  const MOUNTS = {
    'no framework': () =>
      inElement((element) => {
        element.innerHTML = '<input><p></p>';
        app.searchBox(...element.children);
      }),
    Vue: () =>
      inElement((element) => {
        const root = vue.createApp(app.VueSearch);
        root.mount(element);
        return () => root.unmount();
      }),
    Svelte: () =>
      inElement((target) => {
        const root = svelte.mount(app.SvelteSearch, { target });
        svelte.flushSync();
        return () => svelte.unmount(root);
      }),
    Solid: () =>
      solid.createRoot((unmount) => {
        const { run, text } = app.createSearch();
        return { type: run, text: solid.createMemo(text), unmount };
      }),
    Angular() {
      const injector = angular.Injector.create({ providers: [] });
      const { run, text } = angular.runInInjectionContext(injector, app.injectSearch);
      return { type: run, text, unmount: () => injector.destroy() };
    },
  };

  describe.each(Object.entries(MOUNTS))("the manual's search in %s", (name, mount) => {
    it('shows the latest answer, and an error', async () => {
      const { type, text } = mount();
      server.answer = hang;
      type('t');
      await eventually(() => server.requests).toHaveLength(1);
      server.answer = () => [200, ['tea', 'teapot']];
      type('te');
      type('tea');
      await eventually(text).toBe('tea, teapot');
      expect(server.requests).toEqual(['GET /search?text=t', 'GET /search?text=tea']);
      await eventually(() => server.aborted).toEqual(['GET /search?text=t']);

      server.answer = () => [500];
      type('x');
      await eventually(text).toBe('The server answered 500.');
    });

    if (name === 'no framework') return;
    it('ends its request when it unmounts', async () => {
      const { type, unmount } = mount();
      server.answer = hang;
      type('t');
      await eventually(() => server.requests).toHaveLength(1);
      unmount();
      await eventually(() => server.aborted).toEqual(['GET /search?text=t']);
    });
  });

  it("works with Svelte's get, derived, readonly and fromStore", async () => {
    const { get, derived, readonly, fromStore } = svelteStore;
    const [double, half] = [callStore((n) => 2 * n), callStore((n) => n / 2)];
    const both = derived([double, readonly(half)], (all) =>
      all.map((s) => s.value ?? s.status).join(),
    );
    const seen = [];
    const unsubscribe = both.subscribe((text) => seen.push(text));
    await double.run(4);
    await half.run(4);
    unsubscribe();
    await double.run(5);
    expect(seen).toEqual(['idle,idle', 'running,idle', '8,idle', '8,running', '8,2']);
    expect([get(both), get(double).value, fromStore(half).current.value]).toEqual(['10,2', 10, 2]);
  });

  it("can be kept in Vue's reactive state, and be run by a watcher", async () => {
    const { store } = vue.reactive({
      store: callStore(async (id) => `record ${id}`, { overlap: 'latest' }),
    });
    const id = vue.ref(1);
    vue.watch(id, (wanted) => store.run(wanted), { immediate: true });
    await eventually(() => store.state.value).toBe('record 1');
    id.value = 2;
    await eventually(() => store.state.value).toBe('record 2');
  });
});

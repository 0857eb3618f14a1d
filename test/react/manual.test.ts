// The samples of docs/react.md, and what that page warns of.
import { afterEach, describe, expect, it, vi } from 'vitest';
import { describeWithPackages } from '../support/page-packages.js';
import { eventually, importSamples, useServer } from '../support/page-samples.js';
import { gate, nextTurn, sleep } from '../support/time.js';

const SAMPLES = [
  'api',
  'sales-volume',
  'matches',
  'delete',
  'note-editor',
  'rename',
  'upload',
  'suspended',
];
const ENTRY = `
  export * as React from 'react';
  export { createRoot } from 'react-dom/client';
  export { defineCall } from 'invocables';
  export { useCall } from 'invocables/react';
  export { fireEvent } from '@testing-library/dom';
  export { context as watched } from './time-line.js';
  ${SAMPLES.map((name) => `export * from './${name}.js';`).join('\n')}`;

const FAILURE = 'The server answered 500.';

describeWithPackages("the manual's page on React", () => {
  describe('its test with Testing Library', async () => {
    await importSamples(['react.md', 'testing.md'], "import './sales-volume.test.jsx';");
  });

  describe('its components', async () => {
    const app = await importSamples(['react.md', 'logging.md'], ENTRY);
    const { api, fireEvent, useCall, React } = app;
    const h = React.createElement;
    const server = useServer();
    const roots = [];
    afterEach(() => roots.splice(0).forEach((root) => root.unmount()));

    async function mount(element) {
      const container = document.body.appendChild(document.createElement('div'));
      // React logs what an error boundary has caught, unless it has this.
      const root = app.createRoot(container, { onCaughtError() {} });
      roots.push(root);
      const show = async (next) => {
        const shown = gate();
        const Marker = () => (React.useLayoutEffect(shown.resolve), null);
        root.render(h(React.StrictMode, null, next, h(Marker)));
        await shown;
      };
      await show(element);
      const find = (selector) => container.querySelector(selector);
      return {
        show,
        find,
        text: () => container.textContent,
        alert: () => find('[role=alert]')?.textContent,
        type: (value, selector = 'textarea') =>
          fireEvent.change(find(selector), { target: { value } }),
      };
    }

    it.each([
      ['SalesVolume', () => h(app.SalesVolume, { id: 1 })],
      ['Matches', () => h(app.Matches, { text: 'Al' })],
      ['Delete', () => h(app.Delete, { id: 1, close() {} })],
      ['Rename', () => h(app.Rename, { id: 1, name: 'Alder' })],
      ['Upload', () => h(app.Upload, { files: [new File(['a'], 'a.txt')] })],
      ['volumePage', () => app.volumePage(1)],
    ])('%s shows a 500', async (_, element) => {
      const page = await mount(element());
      page.find('button')?.click();
      await eventually(page.alert).toContain(FAILURE);
    });

    it('Matches sets no delay for its first load, and then searches once the typing pauses', async () => {
      server.answer = (request) => [200, [request]];
      const timers = vi.spyOn(globalThis, 'setTimeout');
      const delays = () => timers.mock.calls.filter(([, ms]) => ms > 200 && ms <= 250).length;
      const page = await mount(h(app.Matches, { text: '' }));
      await eventually(page.text).toBe('GET /search?text=');
      expect(delays()).toBe(0);
      await page.show(h(app.Matches, { text: 'Al' }));
      await eventually(page.text).toBe('GET /search?text=Al');
      expect(delays()).toBeGreaterThan(0);
    });

    it('Delete deletes once for a double click, and Upload counts its files', async () => {
      server.answer = () => [200];
      const close = vi.fn();
      const remove = await mount(h(app.Delete, { id: 1, close }));
      remove.find('button').click();
      remove.find('button').click();
      await eventually(() => close.mock.calls).toHaveLength(1);
      const upload = await mount(
        h(app.Upload, { files: ['a', 'b'].map((text) => new File([text], text)) }),
      );
      upload.find('button').click();
      await eventually(upload.text).toBe('Upload (2 done)');
      expect(server.requests).toEqual(['DELETE /customers/1', 'POST /files a', 'POST /files b']);
    });

    it('NoteEditor saves every note, and tells of one that fails after it has closed', async () => {
      server.answer = (request) => [request.includes('/notes/2') ? 500 : 200];
      const warn = vi.fn();
      const editor = (id) => h(app.NoteEditor, { id, text: '', warn });
      const page = await mount(editor(1));
      for (const id of [1, 2, 3]) {
        await page.show(editor(id));
        page.type('first');
        page.type(`last of ${id}`);
      }
      await page.show(null);
      await eventually(() => server.requests.toSorted()).toEqual(
        [1, 2, 3].map((id) => `PUT /notes/${id} last of ${id}`),
      );
      await eventually(() => warn.mock.calls).toEqual([[`Note 2 is not saved. ${FAILURE}`]]);
    });

    it('Rename keeps the name in its field after a failure, and saves it at the next try', async () => {
      const page = await mount(h(app.Rename, { id: 1, name: 'Alder' }));
      page.type('Birch', 'input');
      page.find('button').click();
      await eventually(page.alert).toBe(FAILURE);
      expect(page.find('input').value).toBe('Birch');
      server.answer = () => [200];
      page.find('button').click();
      await eventually(page.alert).toBeUndefined();
      expect(server.requests).toEqual(Array(2).fill('PUT /customers/1/name Birch'));
    });

    describe.each([
      ['a form', ({ action }) => h('form', { action }, h('button'))],
      [
        'a transition',
        ({ action }) => {
          const [, startTransition] = React.useTransition();
          return h('button', { onClick: () => startTransition(action) });
        },
      ],
    ])('an action of %s', (_, Trigger) => {
      async function submit(returned) {
        const finished = gate();
        const action = () => returned(api.rename.with({ onFinally: finished.resolve })(1, 'Birch'));
        const page = await mount(h(app.Boundary, null, h(Trigger, { action })));
        page.find('button').click();
        await finished;
        return page;
      }

      it('loses the failure of an operation that it returns', async () => {
        const page = await submit((operation) => operation);
        await sleep(50);
        expect([page.alert(), server.logged()]).toEqual([undefined, []]);
      });

      it('sends that of orThrow to the boundary', async () => {
        const page = await submit((operation) => operation.orThrow());
        await eventually(page.alert).toBe(FAILURE);
      });
    });

    it.each([
      [
        'a fixed key loses one save',
        () => app.defineCall({ main: (id) => app.service.saveNote(id, 'x'), key: 'save' }),
        [2],
      ],
      ["saveNote's key loses no save", () => api.saveNote, [1, 2]],
    ])('%s of two components', async (_, define, saved) => {
      server.answer = () => [200];
      const save = define();
      function Saver({ id }) {
        const { run, status } = useCall(save);
        return h('button', { onClick: () => run(id, 'x') }, status);
      }
      const pages = [await mount(h(Saver, { id: 1 })), await mount(h(Saver, { id: 2 }))];
      for (const page of pages) page.find('button').click();
      await eventually(() => pages.map((page) => page.text())).toEqual(
        [1, 2].map((id) => (saved.includes(id) ? 'succeeded' : 'idle')),
      );
      expect(server.requests.toSorted()).toEqual(saved.map((id) => `PUT /notes/${id} x`));
    });

    it("the time line's sample draws the calls of its context", async () => {
      await api.salesVolume.with({ context: app.watched })(1);
      await nextTurn();
      const { shadowRoot } = [...document.body.children].find((child) => child.shadowRoot);
      await eventually(() => shadowRoot.querySelector('li')?.textContent).toMatch(
        /^salesVolume.*failed/,
      );
    });
  });
});

describeWithPackages("the manual's recipe for a stream", async () => {
  const entry = `
    export { createElement } from 'react';
    export { createRoot } from 'react-dom/client';
    export { Story } from './story.js';`;
  const { createElement, createRoot, Story } = await importSamples(['streams.md'], entry);
  const server = useServer();

  it('shows the text as it comes, and Stop closes the request', async () => {
    const responses = [];
    server.answer = (_, response) => (responses.push(response) === 1 ? [503] : undefined);
    const container = document.body.appendChild(document.createElement('div'));
    const root = createRoot(container);
    root.render(createElement(Story));
    const text = () => container.querySelector('p')?.textContent;
    await eventually(text).toBe('');
    const [tell, stop] = container.querySelectorAll('button');

    tell.click();
    await eventually(() => responses.length).toBe(2);
    responses[1].write('Once');
    await eventually(text).toBe('Once');
    responses[1].end(' more');
    await eventually(text).toBe('Once more');

    tell.click();
    await eventually(() => responses.length).toBe(3);
    responses[2].write('Again');
    await eventually(text).toBe('Again');
    stop.click();
    await eventually(() => server.aborted).toEqual(['GET /story']);
    root.unmount();
  });
});

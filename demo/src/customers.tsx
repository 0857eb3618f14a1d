import { useCall, useLoad } from 'invocables/react';
import { useState, type KeyboardEvent } from 'react';
import { flushSync } from 'react-dom';
import { api, search } from './calls.js';
import { Details } from './details.js';
import { useNotice } from './notice.js';

function onArrow(event: KeyboardEvent<HTMLElement>) {
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (!step) return;
  event.preventDefault();
  const buttons = [...event.currentTarget.querySelectorAll('button')];
  const next = buttons[buttons.indexOf(event.target as HTMLButtonElement) + step];
  next?.focus();
  next?.click();
}

export function Customers() {
  const notice = useNotice();
  const [text, setText] = useState('');
  const [selectedId, select] = useState<number>();
  const [deleted, setDeleted] = useState<number[]>([]);

  // Each keystroke supersedes the search that is still in its delay.
  const list = useLoad(search, [text], {
    delay: text ? 300 : 0,
    onSuccess: () => setDeleted([]),
    onError: notice.warn('load the customers'),
  });
  // These change every row, so they run one after another, and the list is then loaded anew.
  const inTurn = { key: 'all rows', overlap: 'queue', onSuccess: list.reload } as const;
  const restore = useCall(api.restore, { ...inTurn, onError: notice.warn('restore the samples') });
  const clear = useCall(api.removeAll, { ...inTurn, onError: notice.warn('delete the customers') });

  const rows = list.lastValue?.filter(({ id }) => !deleted.includes(id)) ?? [];
  const selected = rows.find(({ id }) => id === selectedId);
  // Otherwise a deleted customer would come back selected with the samples.
  if (selectedId && !selected) select(undefined);

  function forget() {
    const focused = document.activeElement;
    flushSync(() => setDeleted((ids) => [...ids, selectedId!]));
    const next = document.querySelector('#list button') ?? document.getElementById('restore');
    if (!focused?.isConnected) (next as HTMLElement).focus();
  }

  return (
    <section id="customers" aria-label="Customers">
      <div className="controls">
        <h2>Customers</h2>
        <input
          type="search"
          aria-label="Search"
          placeholder="Search"
          onChange={(e) => setText(e.target.value)}
        />
        <button id="restore" onClick={() => (notice.say(''), restore.run())}>
          Restore samples
        </button>
        <button className="danger" onClick={() => (notice.say(''), clear.run())}>
          Delete all
        </button>
      </div>
      <div className="split">
        <ul id="list" aria-busy={list.status === 'running'} onKeyDown={onArrow}>
          {rows.map(({ id, name, city }) => (
            <li key={id}>
              <button aria-current={id === selectedId} onClick={() => (notice.say(''), select(id))}>
                <b>{name}</b> <small className="muted">{city}</small>
              </button>
            </li>
          ))}
        </ul>
        <div id="details" aria-live="polite">
          {selected ? (
            <Details key={selected.id} customer={selected} notice={notice} onDeleted={forget} />
          ) : (
            <p className="muted">{rows.length ? 'Select a customer.' : 'No customers to show.'}</p>
          )}
        </div>
      </div>
      <p id="notice" role="status" className={notice.className}>
        {notice.text}
      </p>
    </section>
  );
}

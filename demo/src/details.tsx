import { useCall, useLoad } from 'invocables/react';
import type { Customer } from '../../examples/customers/customer.js';
import { api } from './calls.js';
import type { useNotice } from './notice.js';

type Props = { customer: Customer; notice: ReturnType<typeof useNotice>; onDeleted(): void };

/** Each customer has an instance of its own, so a delete keeps its handlers when another is selected. */
export function Details({ customer: { id, name, city, since }, notice, onDeleted }: Props) {
  const { value, status } = useLoad(api.salesVolume, [id], {
    onError: notice.warn(`get the sales volume of ${name}`),
  });
  const remove = useCall(api.remove, {
    key: `delete ${id}`,
    overlap: 'drop',
    onSuccess: () => (notice.say(`Deleted ${name}.`), onDeleted()),
    onError: notice.warn(`delete ${name}`),
  });
  const missing = status === 'failed' ? 'Unavailable' : 'Loading…';
  return (
    <>
      <h3 id="name">{name}</h3>
      <dl>
        <dt>City</dt>
        <dd>{city}</dd>
        <dt>Customer since</dt>
        <dd>{since}</dd>
        <dt>Sales volume</dt>
        <dd id="volume">{status === 'succeeded' ? `€${value.toLocaleString('en')}` : missing}</dd>
      </dl>
      <button className="danger" onClick={() => (notice.say(`Deleting ${name}…`), remove.run(id))}>
        Delete
      </button>
    </>
  );
}

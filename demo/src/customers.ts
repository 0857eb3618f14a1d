import { InvocableAction2, isCancelled, isInvocableError } from 'invocables';
import type { CustomersClient, Refusal } from '../../examples/customers/client.js';
import type { Customer } from '../../examples/customers/customer.js';
import { byId, element } from './dom.js';

const euros = new Intl.NumberFormat('en', {
  style: 'currency',
  currency: 'EUR',
  maximumFractionDigits: 0,
});

function notify(text: string, isError = false): void {
  byId('notice').textContent = text;
  byId('notice').classList.toggle('error', isError);
}

function warn(error: Error | Refusal, action: string): void {
  if (isCancelled(error)) return;
  const why = isInvocableError(error, 'timeout') ? 'The service took too long.' : error.message;
  notify(`Could not ${action}. ${why}`, true);
}

/** The list, the details and their buttons. */
export function showCustomers(client: CustomersClient): void {
  const list = byId('list');
  const rows = new Map<Customer, HTMLButtonElement>();
  const deleting = new Set<Customer>();
  let selected: Customer | undefined;
  let cancelLookUp: (() => void) | undefined;

  function render(customers: Customer[]): void {
    rows.clear();
    list.replaceChildren();
    for (const customer of customers) {
      const row = element(
        'button',
        '',
        element('b', '', customer.name),
        element('span', 'muted', customer.city),
      );
      row.onclick = () => select(customer);
      rows.set(customer, row);
      list.append(element('li', '', row));
    }
    select(customers.find(({ id }) => id === selected?.id));
  }

  function select(customer: Customer | undefined): void {
    selected = customer;
    for (const [other, row] of rows) row.ariaCurrent = other === customer ? 'true' : null;
    byId('selection').hidden = !customer;
    byId('no-selection').hidden = !!customer;
    byId('no-selection').textContent = rows.size ? 'Select a customer.' : 'There are no customers.';
    if (!customer) return cancelLookUp?.();

    for (const field of ['name', 'city', 'since'] as const)
      byId(field).textContent = String(customer[field]);
    const showVolume = (text: string) => (byId('volume').textContent = text);
    showVolume('Loading…');
    // One key for every selection: a newer look-up cancels this one, however late it would answer.
    const lookUp = client.salesVolume.with({
      key: 'selection',
      overlap: 'latest',
      onSuccess: (volume) => showVolume(euros.format(volume)),
      onError(error) {
        if (!isCancelled(error)) showVolume('Unavailable');
        warn(error, `get the sales volume of ${customer.name}`);
      },
    })(customer.id);
    cancelLookUp = () => void lookUp.cancel();
    notify('');
  }

  function load() {
    list.ariaBusy = 'true';
    client.list.with({
      key: 'list',
      onSuccess: render,
      onError: new InvocableAction2(warn, 'load the customers'),
      onFinally(result) {
        // If it was superseded, a newer load is still on its way.
        if (result.isOk() || !isCancelled(result.error)) list.ariaBusy = 'false';
      },
    })();
  }

  function remove(customer: Customer): void {
    if (deleting.has(customer)) return;
    deleting.add(customer);
    notify(`Deleting ${customer.name}…`);
    client.remove.with({
      onSuccess() {
        const hadFocus = byId('details').contains(document.activeElement);
        for (const [other, row] of rows) {
          if (other.id !== customer.id) continue;
          row.parentElement!.remove();
          rows.delete(other);
        }
        if (selected?.id === customer.id) {
          select(undefined);
          // The button that had the focus is hidden now.
          if (hadFocus) (list.querySelector('button') ?? byId('restore')).focus();
        }
        notify(`Deleted ${customer.name}.`);
      },
      onError: new InvocableAction2(warn, `delete ${customer.name}`),
      onFinally: () => deleting.delete(customer),
    })(customer.id);
  }

  /** These change every row, so they run one after another, and the list is then loaded anew. */
  function changeAll(method: 'removeAll' | 'restore', action: string): void {
    notify('');
    client[method].with({
      key: 'all rows',
      overlap: 'queue',
      onSuccess: load,
      onError: new InvocableAction2(warn, action),
    })();
  }

  byId('delete').onclick = () => selected && remove(selected);
  byId('delete-all').onclick = () => changeAll('removeAll', 'delete the customers');
  byId('restore').onclick = () => changeAll('restore', 'restore the samples');
  list.onkeydown = (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!step) return;
    event.preventDefault();
    const buttons = [...rows.values()];
    const next = buttons[buttons.indexOf(event.target as HTMLButtonElement) + step];
    next?.focus();
    next?.click();
  };
  load();
}

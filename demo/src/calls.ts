import { AsyncContext, defineCall } from 'invocables';
import { timeline } from 'invocables/devtools';
import { createCustomersClient } from '../../examples/customers/client.js';

export const context = new AsyncContext({
  hooks: timeline(document.getElementById('calls')!, { max: 16 }),
});

// A refusal such as a 404 is a plain object, and asking again would not change it.
const retry = { retries: 2, when: (error: unknown) => error instanceof Error };
export const api = createCustomersClient('/api', context.extend({ timeout: 2_000, retry }));

/** The customers whose name or city holds the text. The request is this call's child. */
export const search = defineCall({
  name: 'search',
  context,
  main(text: string, parent) {
    const holdsText = (field: string) => field.toLowerCase().includes(text.toLowerCase());
    const all = api.list.with({ parent })();
    return all.map((rows) => rows.filter(({ name, city }) => [name, city].some(holdsText)));
  },
});

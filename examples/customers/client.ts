// The typed client of service.ts. It imports nothing of Node, so a web page can use it too.
import { wrapService, type AsyncContext, type CallScope } from 'invocables';
import { err, ok, type Result } from 'neverthrow';
import { z } from 'zod';
import type { Customer } from './customer.js';

const id = z.number().int().positive();
const customer: z.ZodType<Customer> = z.object({
  id,
  name: z.string(),
  city: z.string(),
  since: z.number().int(),
});
const refusal = z.object({ code: z.string(), message: z.string() });

/** The service understood a request and said no. It reaches OnError as a typed `Err`. */
export type Refusal = z.infer<typeof refusal> & { status: number };

/** Plain HTTP. A method that is given a scope has its request aborted with that call. */
class CustomersHttp {
  readonly #baseUrl: string;

  constructor(baseUrl: string) {
    this.#baseUrl = baseUrl;
  }

  list(scope?: CallScope) {
    return this.#request('GET', '/customers', scope);
  }

  salesVolume(id: number, scope?: CallScope) {
    return this.#request('GET', `/customers/${id}/sales-volume`, scope);
  }

  remove(id: number, scope?: CallScope) {
    return this.#request('DELETE', `/customers/${id}`, scope);
  }

  removeAll(scope?: CallScope) {
    return this.#request('DELETE', '/customers', scope);
  }

  restore(scope?: CallScope) {
    return this.#request('POST', '/customers/restore', scope);
  }

  async #request(
    method: string,
    path: string,
    scope?: CallScope,
  ): Promise<Result<unknown, Refusal>> {
    const response = await fetch(this.#baseUrl + path, { method, signal: scope?.signal });
    const { status } = response;
    if (response.ok) return ok(status === 204 ? undefined : await response.json());
    const body = refusal.safeParse(await response.json().catch(() => undefined));
    if (status < 500 && body.success) return err({ ...body.data, status });
    throw new Error(`The customers service answered ${status}.`);
  }
}

/** Each method starts a call in `context`, and is typed by its schemas. */
export function createCustomersClient(baseUrl: string, context?: AsyncContext) {
  return wrapService(new CustomersHttp(baseUrl), {
    name: 'customers',
    context,
    prepare: (args, scope) => [...args, scope],
    methods: {
      list: { output: z.array(customer) },
      salesVolume: {
        input: id,
        output: z.object({ volume: z.number() }).transform(({ volume }) => volume),
        key: (id) => id,
        overlap: 'share',
      },
      remove: { input: id, output: z.void() },
      removeAll: { output: z.void() },
      restore: { output: z.void() },
    },
  });
}

export type CustomersClient = ReturnType<typeof createCustomersClient>;

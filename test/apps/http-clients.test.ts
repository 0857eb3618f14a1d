import { AsyncContext, wrapService } from 'invocables';
import { err } from 'neverthrow';
import OpenAI from 'openai';
import { describe, expect, it } from 'vitest';
import { recipe, serve } from '../clients/rig.js';
import { failureLog } from './failure-log.js';
import { describeWithPackages, requirePackage } from './packages.js';

/** A server that answers 503, with no body, so many times before it answers with `json`. */
const overloaded = (times, json) =>
  serve(({ number }, response) =>
    number > times ? [200, json] : void response.writeHead(503).end(),
  );

async function checkedFetch() {
  const { checkedFetch } = await recipe('checked-fetch.ts', 'instrument.md');
  const outcomes = [];
  const hooks = {
    onSuccess: () => outcomes.push('ok'),
    onError: (_, error) => outcomes.push(error),
  };
  return { outcomes, fetch: checkedFetch(new AsyncContext({ hooks })) };
}

describeWithPackages('HTTP clients', () => {
  const createClient = requirePackage('openapi-fetch').default;
  const { PostgrestClient } = requirePackage('@supabase/postgrest-js');

  describe('openapi-fetch', () => {
    it("fails on an empty 503 with the manual's check, and is retried", async () => {
      const { wrapClient } = await recipe('checked-client.ts', 'schemas.md');
      const server = await overloaded(4, { id: 7 });
      const api = wrapClient(createClient({ baseUrl: server.url }));
      expect((await api.GET('/users/7')).error).toEqual({ status: 503 });
      expect((await api.GET('/users/7')).value.data).toEqual({ id: 7 });
      expect(server.requests).toHaveLength(5);
    });

    it("gets its 503 through the manual's fetch, while hooks see a failure", async () => {
      const [server, { fetch, outcomes }] = [await overloaded(4, { id: 7 }), await checkedFetch()];
      const client = createClient({ baseUrl: server.url, fetch });
      expect((await client.GET('/users/7')).response.status).toBe(503);
      expect((await client.GET('/users/7')).data).toEqual({ id: 7 });
      expect([server.requests.length, outcomes]).toEqual([5, [{ status: 503 }, 'ok']]);
    });
  });

  it('postgrest-js is retried on a 503 with a check', async () => {
    const server = await overloaded(2, [{ id: 7 }]);
    const client = new PostgrestClient(server.url);
    const api = wrapService(
      { add: (user) => client.from('users').upsert(user).select() },
      { check: ({ status }) => status < 500 || err({ status }), retry: { retries: 2, delay: 0 } },
    );
    expect((await api.add({ id: 7 })).value.data).toEqual([{ id: 7 }]);
    expect(server.requests).toHaveLength(3);
  });

  const Anthropic = requirePackage('@anthropic-ai/sdk').default;
  const body = { model: 'dummy', max_tokens: 1, messages: [] };

  it.each([
    ['OpenAI', OpenAI, (client) => client.chat.completions.create(body)],
    ['Anthropic', Anthropic, (client) => client.messages.create(body)],
  ])("%s's SDK keeps its errors and withResponse over that fetch", async (_, Sdk, ask) => {
    const [server, { fetch, outcomes }] = [await overloaded(1, { id: 'a' }), await checkedFetch()];
    const client = new Sdk({ baseURL: server.url, apiKey: 'dummy', maxRetries: 0, fetch });
    await expect(ask(client)).rejects.toBeInstanceOf(Sdk.InternalServerError);
    const { data, response } = await ask(client).withResponse();
    expect([data, response.status]).toEqual([{ id: 'a' }, 200]);
    expect(outcomes).toEqual([{ status: 503 }, 'ok']);
  });

  describe.each(['ky', 'got'])("the log of %s's error", (name) => {
    const client = requirePackage(name).default;
    const get = (url) => client(url, { retry: { limit: 0 } });

    it.each(['X-Amz-Signature', 'X-Amz-Security-Token', 'sig', 'api_key', 'access_token'])(
      'masks %s',
      async (parameter) => {
        const url = `${(await overloaded(2)).url}/file?page=2&${parameter}=hunter2`;
        await expect(get(url)).rejects.toThrow('hunter2');
        const log = await failureLog(() => get(url));
        expect(log).toContain(`/file?page=2&${parameter}=`);
        expect(log).not.toContain('hunter2');
      },
    );

    it('masks a token that is the user name', async () => {
      const token = `ghp_${'hunter2'.repeat(5)}`;
      const url = (await overloaded(2)).url.replace('//', `//${token}@`);
      const log = await failureLog(() => get(`${url}/file`));
      expect(log).toContain('/file');
      expect(log).not.toContain('hunter2');
    });
  });

  it("the manual's error option keeps graphql-request's variables out of the log", async () => {
    const { withoutText } = await recipe('private-errors.ts', 'logging.md');
    const { request } = requirePackage('graphql-request');
    const server = await serve(() => [400, { errors: [{ message: 'No such user.' }] }]);
    const main = () => request(server.url, 'query ($q: ID) { user(id: $q) }', { q: 'hunter2' });
    expect(await failureLog(main)).toContain('hunter2');
    const log = await failureLog(main, { error: withoutText });
    expect(log).toContain('"status":400');
    expect(log).not.toContain('hunter2');
  });
});

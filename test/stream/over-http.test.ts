// OpenAI's SDK and fetch against a server that streams, stalls and cuts, and the manual's recipes.
import { callScope, streamCall } from 'invocables';
import OpenAI from 'openai';
import { describe, expect, it } from 'vitest';
import { PATIENTLY, recipe, serve } from '../clients/rig.js';
import { catchConsole } from '../support/console.js';
import { recorder } from '../support/recorder.js';
import { readAll } from '../support/streams.js';
import { sleep } from '../support/time.js';

const { wrapAi } = await recipe('ai.ts');
const { ask } = await recipe('answer.ts', 'streams.md');
const { readCustomers } = await recipe('pages.ts', 'streams.md');

const word = (content) => ({ choices: [{ delta: { content } }] });
const STOP = { choices: [{ delta: {}, finish_reason: 'stop' }] };
const OVERLOADED = { error: { message: 'overloaded' } };

/** A model whose answers are lists of events. Unless one has `'end'` or `'cut'`, it stalls. */
async function serveModel(...answers) {
  const server = await serve(async ({ number }, response) => {
    response.writeHead(200, { 'content-type': 'text/event-stream' }).flushHeaders();
    for (const event of answers[number - 1]) {
      if (event === 'end') response.end();
      else if (event === 'cut') await sleep(50).then(() => response.destroy());
      else response.write(`data: ${JSON.stringify(event)}\n\n`);
    }
  });
  return { ...server, openai: new OpenAI({ baseURL: server.url, apiKey: 'test' }) };
}

describe("a wrapped method of OpenAI's SDK", () => {
  const chunksOf = ({ openai }, options = {}, stream = true) =>
    streamCall(
      wrapAi(openai).chat.completions.create,
      [{ model: 'm', messages: [], stream }],
      options,
    );

  it('runs its handlers after the last chunk', async () => {
    const { handlers, phases } = recorder();
    const model = await serveModel([word('Hel'), word('lo'), 'end']);
    const read = await readAll(chunksOf(model, handlers), () => void phases.push('item'));
    expect(read).toEqual({ items: [word('Hel'), word('lo')] });
    expect(phases).toEqual(['item', 'item', 'onSuccess', 'onFinally']);
  });

  it.each([
    ['before its first chunk', [], { timeout: 300, retry: 0 }],
    ['after a chunk', [word('Hel')], { itemTimeout: 300 }],
  ])('times out and hangs up if the server stalls %s', async (_, events, options) => {
    const { handlers, phases } = recorder();
    const model = await serveModel(events);
    const { items, error } = await readAll(chunksOf(model, { ...handlers, ...options }));
    expect([items, error.code, phases]).toEqual([events, 'timeout', ['onError', 'onFinally']]);
    await expect.poll(model.open, PATIENTLY).toBe(0);
  });

  it('throws after cancel, though the SDK ends its iterator quietly', async () => {
    const model = await serveModel([word('Hel')]);
    const chunks = chunksOf(model);
    const { error } = await readAll(chunks, () => void setTimeout(() => chunks.cancel(), 20));
    expect(error.code).toBe('cancelled');
    await expect.poll(model.open, PATIENTLY).toBe(0);
  });

  it('hangs up at a break', async () => {
    const logged = catchConsole();
    const model = await serveModel([word('Hel'), word('lo')]);
    expect(await readAll(chunksOf(model), () => 'break')).toEqual({ items: [word('Hel')] });
    await expect.poll(model.open, PATIENTLY).toBe(0);
    expect(logged()).toEqual([]);
  });

  it('is retried after a 200 with an error, but not after a chunk', async () => {
    const model = await serveModel([OVERLOADED, 'end'], [word('Hel'), 'cut']);
    const { items, error } = await readAll(chunksOf(model));
    expect([items, error.message, model.requests.length]).toEqual([[word('Hel')], 'terminated', 2]);
  });

  it('fails once if it was not asked for a stream', async () => {
    const server = await serve(() => [200, { id: 'whole' }]);
    const openai = new OpenAI({ baseURL: server.url, apiKey: 'test' });
    const { error } = await readAll(chunksOf({ openai }, {}, false));
    expect([error.name, server.requests.length]).toEqual(['TypeError', 1]);
  });
});

describe("the manual's recipe for a model", () => {
  it('does not count an empty first chunk as an item, so the call is still retried', async () => {
    const model = await serveModel([word(''), 'cut'], [word(''), word('Hi'), STOP, 'end']);
    expect(await readAll(ask(model.openai, 'm', '?'))).toEqual({ items: ['Hi'] });
  });

  it('notices an answer that was ended cleanly halfway', async () => {
    const model = await serveModel([word('Hel'), 'end']);
    const { items, error } = await readAll(ask(model.openai, 'm', '?'));
    expect([items, error.message]).toEqual([['Hel'], 'The answer was cut off.']);
  });
});

it("the manual's recipe for a paged list gives each item once when pages fail", async () => {
  const rows = [1, 2, 3, 4, 5].map((id) => ({ id, name: `n${id}` }));
  const server = await serve(({ url, number }) => {
    const after = Number(url.split('=')[1]);
    return number === 2 || number === 4 ? [503] : [200, rows.slice(after, after + 2)];
  });
  expect(await readAll(readCustomers(server.url))).toEqual({ items: rows });
  expect(server.requests.map(({ url }) => url.at(-1)).join('')).toBe('022445');
});

describe("a response's body", () => {
  const body = async (url, { signal }) => (await fetch(url, { signal })).body;

  it.each([
    ['a break', {}, 'break', undefined],
    ['a stall', { itemTimeout: 50 }, undefined, 'timeout'],
  ])('is closed by %s, and its abort is not reported', async (_, options, leave, code) => {
    const logged = catchConsole();
    const model = await serveModel([word('Hel')]);
    const read = await readAll(streamCall(body, [model.url, callScope], options), () => leave);
    expect([read.items.length, read.error?.code]).toEqual([1, code]);
    await expect.poll(model.open, PATIENTLY).toBe(0);
    expect(logged()).toEqual([]);
  });
});

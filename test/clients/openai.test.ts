import OpenAI from 'openai';
import { describe, expect, it } from 'vitest';
import { errorOf } from '../support/recorder.js';
import { PATIENTLY, recipe, serve } from './rig.js';

const { wrapAi, defineAsk } = await recipe('ai.ts');

const clientOf = ({ url }) => new OpenAI({ baseURL: url, apiKey: 'test' });
const request = { model: 'model', messages: [] };

/** Streams two words, and then ends the answer or leaves it open. */
const streaming = (ends) => (_, response) => {
  response.writeHead(200, { 'content-type': 'text/event-stream' });
  for (const content of ['Hel', 'lo']) {
    response.write(`data: ${JSON.stringify({ choices: [{ delta: { content } }] })}\n\n`);
  }
  if (ends) response.end('data: [DONE]\n\n');
};

describe('OpenAI', () => {
  it('has its namespaces, with the options of each path', async () => {
    const server = await serve(({ number }) => (number === 2 ? [200, { id: 'c1' }] : [500]));
    const ai = wrapAi(clientOf(server));
    const operation = ai.chat.completions.create(request);
    expect(operation.name).toBe('OpenAI.chat.completions.create');
    expect(await operation.orThrow()).toEqual({ id: 'c1' });
    expect(await errorOf(ai.models.retrieve('m'))).toBeInstanceOf(OpenAI.InternalServerError);
    expect(server.requests.map(({ url }) => url)).toEqual([
      '/chat/completions',
      '/chat/completions',
      '/models/m',
    ]);
  });

  it('closes the request of a cancelled call', async () => {
    const server = await serve(() => {});
    const operation = wrapAi(clientOf(server)).chat.completions.create(request);
    await expect.poll(server.open, PATIENTLY).toBe(1);
    operation.cancel();
    await expect.poll(server.open, PATIENTLY).toBe(0);
  });

  it('gives a stream to for await only through orThrow', async () => {
    const { create } = wrapAi(clientOf(await serve(streaming(true)))).chat.completions;
    const read = async (stream) => {
      let answer = '';
      for await (const chunk of stream) answer += chunk.choices[0].delta.content;
      return answer;
    };
    const operation = create({ ...request, stream: true });
    await expect(read(operation)).rejects.toThrow(/await operation.orThrow\(\)/);
    expect(await read(await operation.orThrow())).toBe('Hello');
  });

  it('reports a stream that is read inside Main', async () => {
    const seen = [];
    const ask = defineAsk(clientOf(await serve(streaming(true))), 'model');
    const operation = ask.with({ onProgress: (text) => seen.push(text) })('Hi');
    expect([await operation.orThrow(), seen]).toEqual(['Hello', ['Hel', 'Hello']]);
  });

  it('can cancel that stream midway', async () => {
    const server = await serve(streaming(false));
    const ask = defineAsk(clientOf(server), 'model');
    const operation = ask.with({ onProgress: () => operation.cancel() })('Hi');
    expect((await errorOf(operation)).code).toBe('cancelled');
    await expect.poll(server.open, PATIENTLY).toBe(0);
  });
});

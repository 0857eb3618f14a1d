import { Readable } from 'node:stream';
import { callScope, defineCall, streamCall, wrapService } from 'invocables';
import type { CallScope, CallStream } from 'invocables';
import { err, ok } from 'neverthrow';
import type OpenAI from 'openai';
import { expectTypeOf, it } from 'vitest';
import { z } from 'zod';

declare function count(to: number): AsyncGenerator<number, 'done'>;
declare function itemOf<Item>(stream: CallStream<Item>): Item;

it('infers the items, the value and the arguments', () => {
  const stream = streamCall(count, [3], {
    onSuccess: (value) => expectTypeOf(value).toEqualTypeOf<'done'>(),
    resume: (last, [to]) => [to - last],
  });
  expectTypeOf(stream).toEqualTypeOf<CallStream<number, 'done'>>();
  expectTypeOf(stream).toExtend<AsyncIterableIterator<number>>();
  Readable.from(stream);
});

it('takes each kind of source', () => {
  expectTypeOf(
    itemOf(streamCall(async () => new ReadableStream<string>(), [])),
  ).toEqualTypeOf<string>();
  expectTypeOf(itemOf(streamCall(() => new Set([1]), []))).toEqualTypeOf<number>();
  expectTypeOf(itemOf(streamCall(() => Readable.from([]), []))).toBeAny();
  expectTypeOf(
    itemOf(streamCall(({ attempt }: CallScope) => count(attempt), [callScope])),
  ).toEqualTypeOf<number>();
  expectTypeOf(itemOf(streamCall(defineCall({ main: count }), [1]))).toEqualTypeOf<number>();
});

it("finds the chunks of OpenAI's overloaded method", () => {
  const ai = wrapService({} as OpenAI, { deep: true });
  const chunks = streamCall(ai.chat.completions.create, [
    { model: 'm', messages: [], stream: true },
  ]);
  expectTypeOf(itemOf(chunks)).toEqualTypeOf<OpenAI.ChatCompletionChunk>();
});

it("has the schema's items, also in resume", () => {
  const stream = streamCall(count, [3], {
    item: z.number().transform(String),
    resume: (last) => [last.length],
  });
  expectTypeOf(itemOf(stream)).toEqualTypeOf<string>();
});

it('has the typed errors of Main and of the source', () => {
  async function* source() {
    yield 1;
    return Math.random() ? err('cut' as const) : ok(2);
  }
  streamCall(() => (Math.random() ? err('busy' as const) : ok(source())), [], {
    onSuccess: (value) => expectTypeOf(value).toEqualTypeOf<number>(),
    onError: (error) => expectTypeOf(error).toEqualTypeOf<'busy' | 'cut' | Error>(),
  });
});

it('refuses what cannot work', () => {
  // @ts-expect-error The argument is missing.
  streamCall(count, []);
  // @ts-expect-error The argument has the wrong type.
  streamCall(count, ['3']);
  // @ts-expect-error The value is no source.
  streamCall(async () => 'text', []);
  // @ts-expect-error resume must return the arguments.
  streamCall(count, [3], { resume: () => ['3'] });
  // @ts-expect-error A stream cannot be shared.
  streamCall(count, [3], { key: 1, overlap: 'share' });
});

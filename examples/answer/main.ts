// `npm run example:answer`: prints a streamed answer whole, though its service stalls and is cut.
import { AsyncContext, defineCall, streamCall } from 'invocables';
import { startService, type Line } from './service.js';

const service = await startService();

async function* linesOf(response: Response) {
  let rest = '';
  for await (const text of response.body!.pipeThrough(new TextDecoderStream())) {
    const lines = (rest + text).split('\n');
    rest = lines.pop()!;
    for (const line of lines) yield JSON.parse(line) as Line;
  }
}

const answer = defineCall({
  async *main(from: number, { signal }) {
    for await (const line of linesOf(await fetch(`${service.url}/?from=${from}`, { signal }))) {
      if ('end' in line) return;
      yield line;
    }
    // A response that simply ends is not yet a whole answer.
    throw new Error('The answer was cut off.');
  },
  name: 'answer',
});

const mishaps: string[] = [];
const context = new AsyncContext({
  hooks: { onRetry: (call, error) => mishaps.push(`Attempt ${call.attempt}: ${String(error)}`) },
});

const words = streamCall(answer, [0], {
  context,
  timeout: 5_000,
  itemTimeout: 1_000,
  retry: 2,
  resume: (last) => [last.index + 1],
  onFinally: service.close,
});

for await (const { index, word } of words) process.stdout.write(index ? ` ${word}` : word);
console.log(`\n\n${mishaps.join('\n')}`);

// A service that streams an answer word by word, one JSON line each, and goes wrong twice.
import { setTimeout as sleep } from 'node:timers/promises';
import { listen } from '../customers/service.js';

export const ANSWER =
  'A stream is one call from its request to its last item, so a stall is noticed, ' +
  'a cut is resumed, and no word is printed twice.';

/** A word and its position, or the line that says that the answer is whole. */
export type Line = { index: number; word: string } | { end: true };

const STALL_AT = 7;
const CUT_AT = 16;

/** Answers `GET /?from=index`. The first response stalls, and the second loses its connection. */
export function startService() {
  let requests = 0;
  return listen(async (request, response) => {
    const number = ++requests;
    const from = Number(new URL(request.url!, 'http://localhost').searchParams.get('from'));
    const send = (line: Line) => response.write(`${JSON.stringify(line)}\n`);
    for (const [index, word] of [...ANSWER.split(' ').entries()].slice(from)) {
      await sleep(40);
      if (number === 1 && index === STALL_AT) return;
      if (number === 2 && index === CUT_AT) return void response.destroy();
      send({ index, word });
    }
    send({ end: true });
    response.end();
  });
}

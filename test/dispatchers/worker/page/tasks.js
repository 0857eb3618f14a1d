import { defineTasks } from 'invocables';
import { transfer } from 'invocables/worker';
import { err } from 'neverthrow';

export class Refused extends Error {
  code = 'E_REFUSED';
}

export const tasks = defineTasks({
  add: (a, b) => a + b,
  pop: (list) => (list.pop(), list.length),
  size: ({ bytes }) => bytes.length,
  where: () => typeof document,
  refuse() {
    throw new Refused('not today', { cause: new TypeError('the root') });
  },
  decline: () => err({ reason: 'declined' }),
  async count(to, { report }) {
    for (let n = 1; n <= to; n++) await report(n);
    return 'counted';
  },
  invert(bytes) {
    bytes.forEach((byte, i) => (bytes[i] = 255 - byte));
    return transfer(bytes, [bytes.buffer]);
  },
  spin({ report }) {
    report();
    for (;;);
  },
  returnFunction: () => () => {},
  throwLater: () => new Promise(() => setTimeout(() => JSON.parse('{'))),
  quit: () => new Promise(() => self.close()),
  tick: (cells) => Atomics.add(cells, 0, 1),
});

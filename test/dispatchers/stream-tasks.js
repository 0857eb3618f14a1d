// The sources that the contract for streams reads. Each is self-contained, so that it can go inline.
import { asTasks } from './contract-tasks.js';

export const sources = {
  /**
   * A source that follows a script, from the item after `after`. It counts what happens to it in
   * `cells`, which is shared memory. `script.attempts` has the steps of each attempt, and the last
   * list serves for all later ones. A step is:
   * - a number, for so many items, which count up from 1;
   * - `{ item }`, `{ wait }` or `{ fail }`;
   * - `'stall'`, which waits for the signal and rejects, or `'swallow'`, which then ends quietly;
   * - `'hang'`, which ignores the signal.
   */
  async scripted(script, cells, after, { attempt, signal }) {
    const [OPENED, PULLED, CLOSING, CLOSED, ABORTED_FIRST] = [0, 1, 2, 3, 4];
    const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
    const aborted = () => new Promise((resolve) => signal.addEventListener('abort', resolve));
    const steps = [...(script.attempts[attempt - 1] ?? script.attempts.at(-1))];
    const done = { done: true, value: script.returns };
    let last = after;
    Atomics.add(cells, OPENED, 1);
    if (script.opensAfter) await sleep(script.opensAfter);
    return {
      [Symbol.asyncIterator]() {
        return this;
      },
      async next() {
        Atomics.add(cells, PULLED, 1);
        while (steps.length && !signal.aborted) {
          const step = steps.shift();
          if (typeof step === 'number') {
            if (step > 1) steps.unshift(step - 1);
            if (step) return { done: false, value: ++last };
          } else if (step === 'hang') {
            await new Promise(() => {});
          } else if (typeof step === 'string') {
            await aborted();
            if (step === 'stall') throw signal.reason;
          } else if ('item' in step) {
            return { done: false, value: step.item };
          } else if ('fail' in step) {
            // A source that throws has cleaned up after itself.
            Atomics.add(cells, CLOSED, 1);
            throw new RangeError(step.fail);
          } else {
            await sleep(step.wait);
          }
        }
        if (!signal.aborted) Atomics.add(cells, CLOSED, 1);
        return done;
      },
      async return() {
        Atomics.add(cells, CLOSING, 1);
        if (signal.aborted) Atomics.add(cells, ABORTED_FIRST, 1);
        if (script.closeHangs) await new Promise(() => {});
        if (script.closeTakes) await sleep(script.closeTakes);
        Atomics.add(cells, CLOSED, 1);
        if (script.closeFails) throw new Error(script.closeFails);
        return done;
      },
    };
  },

  async *count(to) {
    for (let n = 1; n <= to; n++) yield n;
    return 'counted';
  },
  *countInSync(to) {
    for (let n = 1; n <= to; n++) yield n;
  },
  async *cursor(cells) {
    try {
      for (let row = 1; ; row++) yield row;
    } finally {
      await new Promise((resolve) => setTimeout(resolve, 30));
      Atomics.add(cells, 3, 1);
    }
  },
  async *endInErr(error) {
    yield 1;
    return { error, isOk: () => false, isErr: () => true };
  },
  *untilLastEvent(events) {
    for (const event of events) {
      if (event === 'last') return;
      yield event;
    }
    throw new Error('cut off');
  },
  async *reportBetween({ report }) {
    yield 1;
    await report('half');
    yield 2;
  },
  async *readHeaders(label, { headers, attempt }) {
    yield `${label} ${headers.token}`;
    if (attempt === 1) throw new Error('cut');
  },
  give(value, cells) {
    Atomics.add(cells, 0, 1);
    return value;
  },
  refuse: (error) => ({ error, isOk: () => false, isErr: () => true }),

  /** A Node stream that has `length` items, and then goes silent unless it `ends`. */
  nodeStream(length, ends, cells) {
    const { Readable } = process.getBuiltinModule('node:stream');
    const stream = new Readable({
      objectMode: true,
      read() {},
      destroy: (error, done) => setTimeout(() => (Atomics.add(cells, 3, 1), done(error)), 30),
    });
    for (let n = 1; n <= length; n++) stream.push(n);
    if (ends) stream.push(null);
    return stream;
  },
  webStream: (length, ends, cells) =>
    new ReadableStream({
      start(controller) {
        for (let n = 1; n <= length; n++) controller.enqueue(n);
        if (ends) controller.close();
      },
      async cancel() {
        await new Promise((resolve) => setTimeout(resolve, 30));
        Atomics.add(cells, 3, 1);
      },
    }),
};

export const sourceTasks = asTasks(sources);

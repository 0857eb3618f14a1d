// The Mains of the contract suite. Each is self-contained, so that it also runs inline on a thread.
import { defineTasks } from 'invocables';

export const mains = {
  add: (a, b) => a + b,
  echo: async (value) => value,
  countArguments(...args) {
    return [args.length, this === undefined];
  },
  thenable: (value) => ({ then: (resolve) => resolve(value) }),
  throwValue(value) {
    throw value;
  },
  async throwDetailed() {
    const error = new RangeError('too far', { cause: new TypeError('the root') });
    throw Object.assign(error, { code: 'E_FAR', details: { limits: [1, 2] } });
  },
  // Results of another copy of neverthrow, as far as the library can tell.
  okOf: (value) => ({ value, isOk: () => true, isErr: () => false }),
  errOf: (error) => ({ error, isOk: () => false, isErr: () => true }),
  readScope: (label, { id, attempt, signal }) => ({ label, id, attempt, aborted: signal.aborted }),
  plain: ({ attempt }) => attempt,
  failUntil(last, { attempt, id }) {
    if (attempt < last) throw new Error(`attempt ${attempt} of ${id}`);
    return { attempt, id };
  },
  async reportEach(values, awaited, { report }) {
    for (const value of values) {
      const reported = report(value);
      if (awaited) await reported;
    }
    return 'done';
  },
  untilAborted({ signal, report }) {
    report('begun');
    return new Promise((resolve) => signal.addEventListener('abort', () => resolve('late')));
  },
};

/** Names copies of the functions, so that the functions themselves stay unnamed and go inline. */
export const asTasks = (functions) =>
  defineTasks(
    Object.fromEntries(
      Object.entries(functions).map(([name, fn]) => [name, (...args) => fn(...args)]),
    ),
  );

export const tasks = asTasks(mains);

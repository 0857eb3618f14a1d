// One call on each dispatcher, a failure, a stream, a named task, a timeout and a crash.
// It throws if one goes wrong.
const assert = require('node:assert/strict');

module.exports = async function runCalls(core, { WorkerPool }, worker) {
  const { AsyncContext, AsyncFunction, InvocableFunction2, callScope, remoteTasks } = core;
  const pool = new WorkerPool({ worker, maxThreads: 1, terminateAfter: 10 });
  const multiply = (a, b) => a * b;
  const fail = async (message) => {
    throw new RangeError(message);
  };

  async function call(dispatcher, fn, args, options) {
    const phases = [];
    await AsyncFunction.start({
      main: new InvocableFunction2(fn, ...args),
      onSuccess: (value) => phases.push(value),
      onError: (error) => phases.push(error.code ?? error.name),
      onFinally: () => phases.push('finally'),
      context: new AsyncContext({ dispatcher }),
      ...options,
    });
    return phases;
  }

  /** How many items a loop got that breaks at `last`, and the phases. */
  async function stream(dispatcher, last) {
    async function* cutAt(length) {
      for (let n = 1; n <= length; n++) yield n;
      throw new RangeError('cut');
    }
    const phases = [];
    const items = core.streamCall(cutAt, [40], {
      onError: (error) => phases.push(error.code ?? error.name),
      onFinally: () => phases.push('finally'),
      context: new AsyncContext({ dispatcher }),
    });
    let count = 0;
    try {
      for await (count of items) if (count === last) break;
    } catch (error) {
      assert.equal(error.message, 'cut');
    }
    return [count, ...phases];
  }

  for (const dispatcher of ['microtask', 'macrotask', 'worker']) {
    assert.deepEqual(await call(dispatcher, multiply, [6, 7]), [42, 'finally']);
    assert.deepEqual(await call(dispatcher, fail, ['no', 0]), ['RangeError', 'finally']);
    const hang = (_, { signal }) => new Promise((end) => signal.addEventListener('abort', end));
    const timedOut = await call(dispatcher, hang, [0, callScope], { timeout: 20 });
    assert.deepEqual(timedOut, ['timeout', 'finally']);
    assert.deepEqual(await stream(dispatcher, 99), [40, 'RangeError', 'finally']);
    assert.deepEqual(await stream(dispatcher, 2), [2, 'cancelled', 'finally']);
    console.log(dispatcher);
  }

  const { add } = remoteTasks();
  const numbers = Array.from({ length: 2000 }, (_, i) => i);
  const sums = await Promise.all(numbers.map((i) => call(pool, add, [i, 1])));
  assert.deepEqual(
    sums,
    numbers.map((i) => [i + 1, 'finally']),
  );
  assert.deepEqual(await call(pool, () => process.exit(2), [0, 0]), ['worker-crashed', 'finally']);
  assert.deepEqual(await call(pool, add, [1, 2]), [3, 'finally']);
  console.log('named tasks');
};

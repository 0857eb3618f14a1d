import { AsyncFunction, InvocableFunction3, callScope } from 'invocables';
import { err, ok } from 'neverthrow';
import { describe, expect, it, vi } from 'vitest';
import { captureConsole, starterIn, throwing } from '../../support/calls.js';
import { recorder } from '../../support/recorder.js';
import { gate, hang, nextTurn } from '../../support/time.js';

const boom = new Error('boom');

/** Hooks that write their names and arguments, but not the call, into `log`. */
const loggingTo = (log) =>
  Object.fromEntries(
    ['onStart', 'onSuccess', 'onError', 'onFinally'].map((name) => [
      name,
      (_, ...rest) => log.push([name, ...rest]),
    ]),
  );

describe('hooks', () => {
  it.each([
    ['onSuccess', ok(1)],
    ['onError', err(1)],
  ])(
    'run onStart inside start, %s before its handler and onFinally after',
    async (name, result) => {
      const { handlers, phases } = recorder();
      const operation = starterIn({ hooks: loggingTo(phases) })(() => result, handlers);
      expect(phases).toEqual([['onStart']]);
      await operation;
      expect(phases.slice(1)).toEqual([[name, 1], name, 'onFinally', ['onFinally', result]]);
    },
  );

  it('see a refused call begin and end', async () => {
    const log = [];
    const run = starterIn({ hooks: loggingTo(log) });
    await run.context.close();
    await run(hang);
    expect(log.map(([name]) => name)).toEqual(['onStart', 'onError', 'onFinally']);
  });

  it("run in order, the parent's first, as methods, and are not awaited", async () => {
    const log = [];
    class Named {
      constructor(name) {
        this.name = name;
      }
      onSuccess() {
        log.push(this.name);
        return hang();
      }
    }
    const run = starterIn({ hooks: [new Named('a'), new Named('b')] });
    await run(() => 1, { context: run.context.extend({ hooks: new Named('c') }) });
    await run(() => 1);
    expect(log.join('')).toBe('abcab');
  });

  it.each([
    ['throws', throwing(boom)],
    ['rejects', () => Promise.reject(boom)],
    ['returns an operation that fails', () => AsyncFunction.start(throwing(boom))],
  ])('report one that %s on the console, and change nothing', async (_, onSuccess) => {
    const [logged, later] = [captureConsole(), vi.fn()];
    const operation = starterIn({ hooks: [{ onSuccess }, { onSuccess: later }] })(() => 1);
    expect([await operation, operation.handlerErrors]).toEqual([ok(1), []]);
    await nextTurn();
    expect([logged, later.mock.calls.length]).toEqual([[boom], 1]);
  });

  it("do not report one that returns the call's own result", async () => {
    const logged = captureConsole();
    await starterIn({ hooks: { onFinally: async (_, result) => result } })(throwing(boom));
    await nextTurn();
    expect(logged).toEqual([]);
  });
});

describe('the call that hooks see', () => {
  it('is one object throughout, also for interceptors and the dispatcher', async () => {
    const seen = new Set();
    const note = (call) => seen.add(call);
    const run = starterIn({
      hooks: { onStart: note, onRetry: note, onError: note, onFinally: note },
      interceptors: [(call, next) => (note(call), next())],
      dispatcher: { name: 'mine', dispatch: (job) => (note(job.call), job.run()) },
    });
    const meta = { user: 7 };
    const main = new InvocableFunction3(err, 'a', callScope, 'b');
    const operation = run(main, { name: 'save', meta, retry: { retries: 1, delay: 0 } });
    await operation;
    const { id } = operation;
    expect([...seen]).toMatchObject([
      { id, name: 'save', args: ['a', 'b'], meta, dispatcher: 'mine', attempt: 2 },
    ]);
  });

  it.each([undefined, 'key'])("is still the job's call once that is given up", async (key) => {
    const taken = gate();
    const dispatch = (job) => taken.resolve([job, job.call]);
    const operation = starterIn({ dispatcher: { name: 'mine', dispatch } })(hang, { key });
    const [job, call] = await taken;
    operation.cancel();
    await operation;
    expect(job.call).toBe(call);
  });

  it.each([undefined, 'key'])('tells the time queued from the time in all', async (key) => {
    let now = 0;
    vi.spyOn(performance, 'now').mockImplementation(() => now);
    const log = [];
    const note = ({ name, status, attempt, queuedMs, durationMs }) =>
      name === 'second' && log.push([status, attempt, queuedMs, durationMs]);
    const run = starterIn({ concurrency: 1, hooks: { onStart: note, onFinally: note } });
    run(() => (now += 30));
    await run(() => (now += 12), { name: 'second', key, onSuccess: () => (now += 100) });
    expect(log).toEqual([
      ['pending', 0, 0, 0],
      ['succeeded', 1, 30, 42],
    ]);
  });

  it("has a signal that outlasts an attempt's timeout", async () => {
    const aborted = [];
    const note = ({ signal }) => aborted.push(signal.aborted);
    const hooks = { onRetry: (call) => (note(call), operation.cancel()), onError: note };
    const operation = starterIn({ hooks })(hang, { timeout: 1, retry: 1 });
    await operation;
    expect(aborted).toEqual([false, true]);
  });
});

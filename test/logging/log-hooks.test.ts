import { Console } from 'node:console';
import { Writable } from 'node:stream';
import fc from 'fast-check';
import { AsyncContext, AsyncFunction, defineCall, logHooks } from 'invocables';
import { err } from 'neverthrow';
import { pino } from 'pino';
import { describe, expect, it, vi } from 'vitest';
import winston from 'winston';
import { runModule } from '../support/programs.js';
import { hang, nextTurn } from '../support/time.js';

const loggers = {
  console: (stream) => new Console(stream),
  pino: (stream) => pino({ level: 'debug', formatters: { level: (level) => ({ level }) } }, stream),
};

const throwing = (error) => () => {
  throw error;
};

describe.each(Object.entries(loggers))('logHooks on %s', (kind, createLogger) => {
  /** Makes one call, and gives what was written for it. */
  async function logOf(definition, input = undefined, options = undefined) {
    let text = '';
    const stream = new Writable({ write: (chunk, _, done) => ((text += chunk), done()) });
    const context = new AsyncContext({ hooks: logHooks(createLogger(stream), options) });
    const operation = defineCall({ name: 'load', context, ...definition })(input);
    await operation;
    const lines = text
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line));
    return { text, lines, line: lines[0], operation };
  }
  const argOf = async (input) => (await logOf({ main() {} }, input, { args: true })).line.args[0];
  const errorOf = async (error) => (await logOf({ main: () => err(error) })).line.error;

  it('writes one line for a success, without arguments, value or meta', async () => {
    const { lines, text, operation } = await logOf(
      { main: (secret) => secret, meta: { token: 'hunter2' } },
      'hunter2',
    );
    expect(lines).toMatchObject([
      {
        level: 'info',
        msg: 'load succeeded',
        event: 'succeeded',
        call: 'load',
        callId: operation.id,
        dispatcher: 'microtask',
        attempt: 1,
        queuedMs: expect.any(Number),
        durationMs: expect.any(Number),
      },
    ]);
    expect(text).not.toContain('hunter2');
  });

  it('writes each retry, handler error and outcome at its level', async () => {
    const { lines } = await logOf({
      main: throwing(new Error('down')),
      retry: { retries: 1, delay: 2 },
      onError: throwing(new Error('bug')),
    });
    expect(lines).toMatchObject([
      { level: 'warn', event: 'retry', attempt: 1, delayMs: 2, error: { message: 'down' } },
      { level: 'error', event: 'handlerError', phase: 'onError', error: { message: 'bug' } },
      { level: 'error', event: 'failed', attempt: 2, error: { message: 'down' } },
    ]);
  });

  it('tells a cancellation from a timeout', async () => {
    const cancelled = await logOf({ main: hang, signal: AbortSignal.abort() });
    const timedOut = await logOf({ main: hang, timeout: 1 });
    expect(cancelled.lines).toMatchObject([{ level: 'info', event: 'cancelled', attempt: 0 }]);
    expect(timedOut.lines).toMatchObject([{ level: 'error', error: { code: 'timeout' } }]);
  });

  it('takes other levels', async () => {
    const { line } = await logOf({ main() {} }, 1, { levels: { succeeded: 'debug' } });
    expect(line.level).toBe('debug');
  });

  it('logs data when asked, and through a redacting function', async () => {
    const login = { main: () => 'token', meta: { tenant: 7 } };
    const input = { user: 'ada', password: 'hunter2' };
    const all = await logOf(login, input, { args: true, meta: true });
    expect(all.line).toMatchObject({ args: [input], value: 'token', meta: { tenant: 7 } });

    const some = await logOf(login, input, { args: ([{ user }], call) => [call.name, user] });
    expect(some.line.args).toEqual(['load', 'ada']);
    expect(some.text).not.toMatch(/hunter2|token/);

    const { line } = await logOf(login, input, { value: (token) => token.length });
    expect([line.args, line.value]).toEqual([undefined, 5]);
  });

  it('still writes the line, without the data, if a redacting function throws', async () => {
    const args = throwing(new Error('bug'));
    const { line, text } = await logOf({ main() {} }, 'hunter2', { args });
    expect(line.args.redactionFailed.message).toBe('bug');
    expect(text).not.toContain('hunter2');
  });

  it('refuses the promise of a redacting function, and lets no rejection escape', async () => {
    const args = () => Promise.reject(new Error('too late'));
    const { lines } = await logOf({ main: () => 1 }, 'secret', { args });
    expect(lines[0].args.redactionFailed.message).toMatch(/returned a promise/);
    await nextTurn();
  });

  it('logs only the name, code, message and stack of an error and its causes', async () => {
    const request = { headers: { authorization: 'hunter2' } };
    const cause = Object.assign(new TypeError('refused'), { code: 'ECONNREFUSED', request });
    const error = Object.assign(new Error('failed', { cause }), { toJSON: () => request });
    const expected = {
      name: 'Error',
      message: 'failed',
      stack: error.stack,
      cause: { name: 'TypeError', code: 'ECONNREFUSED', message: 'refused', stack: cause.stack },
    };
    expect(await errorOf(error)).toEqual(expected);
    expect(await argOf({ error })).toEqual({ error: expected });
  });

  it('logs an Err of any kind', async () => {
    const { proxy, revoke } = Proxy.revocable({}, {});
    revoke();
    const loop = { code: 404, message: { token: 'hunter2' } };
    loop.cause = loop;
    const endless = () => ({
      get cause() {
        return endless();
      },
    });
    expect(await errorOf('gone')).toEqual({ message: 'gone' });
    expect(await errorOf(10n)).toEqual({ message: '10' });
    expect(await errorOf(loop)).toEqual({ code: 404 });
    expect(await errorOf(proxy)).toEqual({});
    expect(JSON.stringify(await errorOf(endless())).match(/cause/g)).toHaveLength(8);
  });

  it('lets no name, message or argument forge a line or a format', async () => {
    const forged = 'a\n{"level":"info"}\r\u2028\u0085\u001b[2J\u009b\u202e %s %o %%';
    const definition = { name: forged, main: throwing(new Error(forged)) };
    const { lines, line, text } = await logOf(definition, forged, { args: true });
    expect(lines).toMatchObject([{ call: forged, args: [forged], error: { message: forged } }]);
    expect(line.msg).toContain('%s %o %% failed');
    // pino escapes its fields itself, but its pretty printers show the message as it is.
    expect(kind === 'pino' ? line.msg : text.trimEnd()).toMatch(/^[ -~]+$/);
  });

  it('logs values that JSON cannot hold', async () => {
    const twice = { n: 1 };
    const value = {
      big: 2n ** 70n,
      twice: [twice, twice],
      odd: [NaN, Symbol('s'), () => {}, new Date(0), Buffer.from('hunter2')],
      map: new Map([['key', new Set([1n])]]),
      get broken() {
        throw new Error('no');
      },
    };
    value.self = value;
    expect(await argOf(value)).toEqual({
      big: '1180591620717411303424',
      twice: [twice, twice],
      odd: ['NaN', 'Symbol(s)', '[function]', '1970-01-01T00:00:00.000Z', '[7 bytes]'],
      map: [['key', ['1']]],
      broken: '[unreadable]',
      self: '[circular]',
    });
  });

  it('cuts a value that is too long, wide or deep', async () => {
    let doubling = [];
    for (let i = 0; i < 100; i++) doubling = Array(50).fill(doubling);
    for (const value of ['x'.repeat(1e6), Array(2 ** 31), doubling]) {
      const logged = JSON.stringify(await argOf(value));
      expect(logged).toContain('[cut]');
      expect(logged.length).toBeLessThan(20_000);
    }
  });

  it('writes exactly one line, whatever the name, argument and error', async () => {
    const anything = fc.anything({ withBigInt: true, withMap: true, withNullPrototype: true });
    const oneLine = async (name, input, error) => {
      const { lines } = await logOf({ name, main: () => err(error) }, input, { args: true });
      expect(lines).toMatchObject([{ event: 'failed' }]);
    };
    const names = fc.string({ unit: 'binary' });
    await fc.assert(fc.asyncProperty(names, anything, anything, oneLine), { seed: 5 });
  });
});

describe('logHooks', () => {
  it('uses the console by default, and tells once of a failure that nobody handles', async () => {
    const { stdout, stderr } = await runModule(`
      import { AsyncContext, AsyncFunction, logHooks } from 'invocables';
      const context = new AsyncContext({ hooks: logHooks() });
      const error = Object.assign(new Error('down'), { token: 'hunter2' });
      AsyncFunction.start({ name: 'good', main: () => 1, context });
      AsyncFunction.start({ name: 'bad', main: () => Promise.reject(error), context });`);
    expect([JSON.parse(stdout).msg, JSON.parse(stderr).msg]).toEqual([
      'good succeeded',
      'bad failed',
    ]);
    expect(stderr).not.toContain('hunter2');
  });

  it.each([
    ['a logger', (logger) => logger],
    ['a child', (logger) => logger.child({ part: 'api' })],
  ])('gives the message and the fields to %s of winston', async (_, choose) => {
    const lines = [];
    const write = (chunk, _, done) => (lines.push(JSON.parse(chunk)), done());
    const transports = new winston.transports.Stream({ stream: new Writable({ write }) });
    const format = winston.format.combine(winston.format.splat(), winston.format.json());
    const hooks = logHooks(choose(winston.createLogger({ transports, format })));
    const context = new AsyncContext({ hooks });
    await AsyncFunction.start({ name: 'load %s\n', main: () => err('gone'), context });
    await vi.waitFor(() => expect(lines).toHaveLength(1));
    expect(lines[0]).toMatchObject({
      level: 'error',
      message: 'load %s\\u000a failed',
      event: 'failed',
      error: { message: 'gone' },
    });
  });

  it('leaves the call alone if the logger fails', async () => {
    const reported = vi.spyOn(console, 'error').mockImplementation(() => {});
    const full = new Error('the disk is full');
    const write = () => Promise.reject(full);
    const context = new AsyncContext({
      hooks: logHooks({ info: write, warn: write, error: write }),
    });
    expect(await AsyncFunction.start({ main: () => 1, context }).orThrow()).toBe(1);
    await nextTurn();
    expect(reported.mock.calls[0]).toContain(full);
  });

  it.each([
    [{ args: true }, undefined, /logger.info must be a function/],
    [null, undefined, /logger.info must be a function/],
    [console, { arg: true }, /Unknown logHooks option "arg"/],
    [console, { args: 'yes' }, /args must be a boolean or a function/],
    [console, { levels: { failed: 'loud' } }, /Unknown failed "loud"/],
  ])('refuses a wrong logger or option (%#)', (logger, options, message) => {
    expect(() => logHooks(logger, options)).toThrow(message);
  });
});

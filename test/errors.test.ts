import { cpSync, mkdtempSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import {
  CancelledError,
  InvocableError,
  isCancelled,
  isInvocableError,
  ThrownValueError,
  TimeoutError,
  ValidationError,
} from 'invocables';
import { Err, Ok } from 'neverthrow';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { captureConsole, start, throwing } from './support/calls.js';
import { ROOT } from './support/programs.js';
import { errorOf } from './support/recorder.js';
import { hang } from './support/time.js';

describe("the library's errors", () => {
  it.each([
    ['InvocableError', 'closed', new InvocableError('closed', 'Closed.')],
    ['CancelledError', 'cancelled', new CancelledError()],
    ['TimeoutError', 'timeout', new TimeoutError('Late.')],
    ['ValidationError', 'invalid-output', new ValidationError('invalid-output', [])],
    ['ThrownValueError', 'thrown-value', new ThrownValueError(1)],
  ])('%s has its name and the code %s', (name, code, error) => {
    expect(error).toBeInstanceOf(InvocableError);
    expect(error).toBeInstanceOf(Error);
    expect([error.name, error.code]).toEqual([name, code]);
    expect([isInvocableError(error), isInvocableError(error, code)]).toEqual([true, true]);
    expect(isInvocableError(error, 'queue-full')).toBe(false);
    expect(isCancelled(error)).toBe(code === 'cancelled');
  });

  it('are not confused with anything else', () => {
    const { proxy, revoke } = Proxy.revocable({}, {});
    revoke();
    const lookalike = Object.assign(new Error(), { name: 'CancelledError', code: 'cancelled' });
    for (const other of [undefined, null, 'cancelled', lookalike, proxy]) {
      expect([isInvocableError(other), isCancelled(other)]).toEqual([false, false]);
    }
  });

  it('keep a thrown value out of the message', () => {
    expect(new ThrownValueError('hunter2').message).not.toContain('hunter2');
  });
});

describe('with a second copy of the package and of neverthrow', () => {
  let folder, other, neverthrow;

  beforeAll(() => {
    folder = mkdtempSync(join(tmpdir(), 'invocables-copy-'));
    const copy = (from, to) =>
      cpSync(join(ROOT, from), join(folder, 'node_modules', to), {
        recursive: true,
        dereference: true,
      });
    copy('dist', 'invocables/dist');
    copy('package.json', 'invocables/package.json');
    copy('node_modules/neverthrow', 'neverthrow');
    const require = createRequire(join(folder, 'app.js'));
    [other, neverthrow] = [require('invocables'), require('neverthrow')];
  });
  afterAll(() => rmSync(folder, { recursive: true }));

  it('the guards know its errors', async () => {
    const error = await errorOf(other.AsyncFunction.start({ main: hang, timeout: 0 }));
    expect(error).not.toBeInstanceOf(InvocableError);
    expect(isInvocableError(error, 'timeout')).toBe(true);
    expect(isCancelled(new other.CancelledError())).toBe(true);
    expect(other.isCancelled(new CancelledError())).toBe(true);
  });

  it('its Results and operations are unwrapped into ours', async () => {
    const { ok, err, okAsync, errAsync } = neverthrow;
    expect(ok(1)).not.toBeInstanceOf(Ok);
    for (const main of [() => ok(1), () => okAsync(1), () => other.AsyncFunction.start(() => 1)]) {
      expect(await start(main)).toStrictEqual(new Ok(1));
    }
    for (const main of [() => err('gone'), () => errAsync('gone')]) {
      expect(await start(main)).toStrictEqual(new Err('gone'));
    }
  });

  it('its Err counts as thrown in a handler', async () => {
    const logged = captureConsole();
    await start(() => 1, { onSuccess: () => neverthrow.errAsync('gone') });
    expect(logged).toEqual(['gone']);
  });

  it('its cancellation is not retried', async () => {
    let attempts = 0;
    const cancelled = throwing(new other.CancelledError());
    await start(() => (attempts++, cancelled()), { retry: { retries: 2, delay: 0 } });
    expect(attempts).toBe(1);
  });

  it('ids do not collide', () => {
    const prefix = ({ id }) => id.slice(0, id.lastIndexOf('-'));
    expect(prefix(other.AsyncFunction.start(() => 1))).not.toBe(prefix(start(() => 1)));
  });
});

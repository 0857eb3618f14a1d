import { expect, it } from 'vitest';
import { start } from '../../support/calls.js';
import { nextTurn } from '../../support/time.js';

function fail() {
  throw new Error('Its stack holds on to whatever called Main.');
}

it.each([{}, { retry: { retries: 1, delay: 0 } }, { key: 1 }])(
  'a kept operation that failed with %j lets go of its handlers and dependencies',
  async (options) => {
    const refs = [];
    const track = (value) => (refs.push(new WeakRef(value)), value);
    const operation = start(fail, {
      ...options,
      after: track(start(Date.now)),
      onFinally: track(() => {}),
    });
    await operation;
    for (let i = 0; i < 3; i++) await nextTurn().then(() => globalThis.gc());
    expect([operation.status, ...refs.map((ref) => ref.deref())]).toEqual([
      'failed',
      undefined,
      undefined,
    ]);
  },
);

import { AsyncAction, InvocableAction0, remoteTasks } from 'invocables';
import { expect, it } from 'vitest';
import { errorOf } from '../../support/recorder.js';
import { describeOnRedis } from '../support/rig.js';

const remote = remoteTasks();

describeOnRedis('an action', (rig) => {
  it.each([
    ['cannot be serialised', () => () => {}, {}, {}, 'not-cloneable'],
    [
      'is too large for the server',
      () => 'x'.repeat(999),
      {},
      { maxPayloadBytes: 500 },
      'too-large',
    ],
    [
      'is too large for the caller',
      () => 'x'.repeat(999),
      { maxPayloadBytes: 500 },
      {},
      'too-large',
    ],
  ])('succeeds with a value that %s', async (_, work, caller, server, code) => {
    const { serve, start, context } = rig(caller);
    serve({ work }, server);
    await AsyncAction.start({ main: new InvocableAction0(remote.work), context }).orThrow();
    expect((await errorOf(start(remote.work))).code).toBe(code);
  });

  it('still fails with its error', async () => {
    const { serve, context } = rig();
    serve({ work: () => Promise.reject(new RangeError('no')) });
    const action = AsyncAction.start({ main: new InvocableAction0(remote.work), context });
    expect(await errorOf(action)).toBeInstanceOf(RangeError);
  });
});

import { AsyncContext, Operation, type CallInfo, type Job } from 'invocables';
import type { Result } from 'neverthrow';
import { describe, expectTypeOf, it } from 'vitest';

describe('AsyncContext', () => {
  it('types hooks, interceptors, retry and a dispatcher that are written inline', () => {
    new AsyncContext({
      dispatcher: { name: 'mine', dispatch: (job) => void expectTypeOf(job).toEqualTypeOf<Job>() },
      hooks: [
        {
          onFinally: (_, result) => expectTypeOf(result).toEqualTypeOf<Result<unknown, unknown>>(),
        },
        { onError: (_, error) => expectTypeOf(error).toBeUnknown() },
      ],
      interceptors: [
        (call, next) => {
          expectTypeOf(call).toEqualTypeOf<CallInfo>();
          return next({ args: call.args, signal: call.signal });
        },
      ],
      retry: { retries: 1, when: (error) => !!expectTypeOf(error).toBeUnknown() },
    });
  });

  it('can be the default, and be disposed', () => {
    AsyncContext.default = new AsyncContext().extend({ dispatcher: 'worker' });
    expectTypeOf(AsyncContext.default).toExtend<AsyncDisposable>();
  });

  it('refuses unknown names, and hides its internals', () => {
    // @ts-expect-error there is no such dispatcher
    new AsyncContext({ dispatcher: 'thread' });
    // @ts-expect-error there is no such hook
    new AsyncContext({ hooks: { onDone() {} } });
    // @ts-expect-error operations come from start
    new Operation();
    expectTypeOf(AsyncContext).not.toHaveProperty('settingsOf');
    expectTypeOf(Operation).not.toHaveProperty('callOf');
  });
});

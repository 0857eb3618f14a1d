import { logHooks, type CallInfo, type Hooks } from 'invocables';
import { pino } from 'pino';
import { expectTypeOf, it } from 'vitest';
import { createLogger } from 'winston';

it('takes the console, pino and winston, and types the redacting functions', () => {
  expectTypeOf(logHooks(pino().child({ part: 'api' }))).toEqualTypeOf<Hooks>();
  expectTypeOf(logHooks(createLogger())).toEqualTypeOf<Hooks>();
  logHooks(console, {
    args(args, call) {
      expectTypeOf(args).toEqualTypeOf<readonly unknown[]>();
      expectTypeOf(call).toEqualTypeOf<CallInfo>();
    },
  });
  // @ts-expect-error The logger comes first.
  logHooks({ args: true });
});

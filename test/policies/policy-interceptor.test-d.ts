import { TimeoutStrategy, bulkhead, fallback, handleAll, timeout, wrap } from 'cockatiel';
import { policyInterceptor, type Interceptor } from 'invocables';
import { expectTypeOf, it } from 'vitest';

it("takes cockatiel's policies, alone or wrapped", () => {
  const limit = timeout(1, TimeoutStrategy.Aggressive);
  const all = wrap(fallback(handleAll, 0), bulkhead(1), limit);
  expectTypeOf([limit, all].map(policyInterceptor)).toEqualTypeOf<Interceptor[]>();
  // @ts-expect-error It is a filter, not a policy.
  policyInterceptor(handleAll);
});

import { inspect } from 'node:util';
import { reactive, ref } from '@vue/reactivity';
import { AsyncContext, InvocableFunction1 } from 'invocables';
import { ok } from 'neverthrow';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { heldMain, start, starterIn, throwing } from '../../support/calls.js';
import { errorOf } from '../../support/recorder.js';
import { gate, hang, nextTurn } from '../../support/time.js';

describe("in Vue's reactive state", () => {
  it('an operation, a context, a scope and the call that hooks see all work', async () => {
    const [calls, main] = [ref([]), heldMain()];
    const context = ref(new AsyncContext({ hooks: { onStart: (call) => calls.value.push(call) } }));
    const state = reactive({ operation: start(main, { context: context.value }) });
    state.scope = await main.begun;
    expect([state.operation.status, context.value.pending]).toEqual(['running', 1]);
    state.operation.cancel();
    expect([state.scope.signal.aborted, calls.value[0].signal.aborted]).toEqual([true, true]);
    expect(await start(() => 1, { after: state.operation })).toEqual(ok(1));
  });
});

describe('a printed operation', () => {
  it('shows its id, name and status, and never its arguments', () => {
    const main = new InvocableFunction1(hang, 'hunter2');
    const operation = start(main, { name: 'logIn', meta: { token: 'hunter2' } });
    const shown = { id: operation.id, name: 'logIn', status: 'pending' };
    expect(inspect(operation)).toBe(inspect(shown));
    expect(JSON.parse(JSON.stringify(operation))).toEqual(shown);
    expect(inspect(operation, { customInspect: false, depth: 9 })).not.toContain('hunter2');
  });
});

describe("a library's error names its call", () => {
  const closed = new AsyncContext();
  void closed.close();
  const full = starterIn({ concurrency: 1, maxQueue: 0 });
  full(hang);

  it.each([
    ['timeout', () => ({ timeout: 0 })],
    ['totalTimeout', () => ({ totalTimeout: 0 })],
    ['signal', () => ({ signal: AbortSignal.timeout(0) })],
    ['input', () => ({ input: z.string() })],
    ['output', () => ({ output: z.string(), main: () => 1 })],
    ['closed', () => ({ context: closed })],
    ['maxQueue', () => ({ context: full.context })],
    ['afterSuccess', () => ({ afterSuccess: start(throwing('boom')) })],
  ])('for %s, as text', async (_, options) => {
    const operation = start(new InvocableFunction1(hang, 1), { name: 'a\nb', ...options() });
    expect((await errorOf(operation)).message).toContain('"a\\nb"');
  });
});

describe('what the manual warns of', () => {
  it('a hook that copies call.args before it awaits sees no token', async () => {
    const [seen, main] = [gate(), heldMain()];
    const run = starterIn({
      interceptors: [
        (call, next) => next({ args: [`${call.args[0]} token`] }),
        (_, next) => next(),
      ],
      hooks: {
        async onStart(call) {
          const { args } = call;
          await main.begun;
          seen.resolve([args, call.args]);
        },
      },
    });
    run(new InvocableFunction1(main, 'x'));
    expect(await seen).toEqual([['x'], ['x token']]);
  });

  it("the first sharer's call.signal follows the shared Main, and its status does not", async () => {
    const calls = [];
    const run = starterIn({ hooks: { onStart: (call) => calls.push(call) } });
    const [first, second] = [1, 2].map(() => run(hang, { key: 1, overlap: 'share' }));
    await nextTurn();
    first.cancel();
    expect([calls[0].status, calls[0].signal.aborted]).toEqual(['cancelled', false]);
    second.cancel();
    expect(calls.map(({ signal }) => signal.aborted)).toEqual([true, true]);
  });
});

import { AsyncContext, AsyncFunction } from 'invocables';
import { describe, expect, it } from 'vitest';
import { captureConsole, heldMain, start, starterIn, throwing } from '../../support/calls.js';
import { runModule } from '../../support/programs.js';
import { errorOf } from '../../support/recorder.js';
import { hang, nextTurn } from '../../support/time.js';

const [boom, bang] = [new Error('boom'), new Error('bang')];
const turns = () => nextTurn().then(nextTurn).then(nextTurn);

describe("a dependency's failure", () => {
  it('is reported if its dependent was cancelled before it failed', async () => {
    const [logged, main] = [captureConsole(), heldMain()];
    start(hang, { afterSuccess: AsyncFunction.start(main) }).cancel();
    await main.begun;
    main.reject(boom);
    await turns();
    expect(logged).toEqual([boom]);
  });

  it('is reported once the last dependent has ended without it', async () => {
    const [logged, run] = [captureConsole(), starterIn()];
    run(hang, { key: 1 });
    const afterSuccess = AsyncFunction.start(throwing(boom));
    const waiting = [1, 2].map(() => run(hang, { afterSuccess, key: 1, overlap: 'queue' }));
    for (const dependent of waiting.reverse()) {
      await turns();
      expect(logged).toEqual([]);
      dependent.cancel();
    }
    await turns();
    expect(logged).toEqual([boom]);
  });

  it('is reported if it is only the cause of a cancellation', async () => {
    const logged = captureConsole();
    const main = (parent) => start(hang, { parent, afterSuccess: operation });
    const operation = AsyncFunction.start({ main, totalTimeout: 5 });
    await operation.wait().then(turns);
    expect(logged).toMatchObject([{ code: 'timeout' }]);
  });

  it('is reported if another dependency was the cause', async () => {
    const logged = captureConsole();
    const afterSuccess = [boom, bang].map((error) => AsyncFunction.start(throwing(error)));
    expect((await errorOf(start(hang, { afterSuccess }))).cause).toBe(boom);
    await turns();
    expect(logged).toEqual([bang]);
  });

  it.each([
    ['takes it', false, []],
    ['leaves too', true, [boom]],
  ])(
    'that holds a shared Main is handled only if a caller who stays %s',
    async (_, leaves, lost) => {
      const [logged, run, main] = [captureConsole(), starterIn(), heldMain()];
      const share = { key: 1, overlap: 'share' };
      const first = run(hang, { ...share, afterSuccess: AsyncFunction.start(main) });
      const second = run(hang, { ...share, after: leaves ? start(hang) : undefined });
      first.cancel();
      await main.begun;
      main.reject(boom);
      await turns();
      second.cancel();
      await turns();
      expect(logged).toEqual(lost);
    },
  );
});

describe('an unawaited failure', () => {
  it.each(['context', 'context.extend()'])(
    'in %s is reported before close resolves',
    async (home) => {
      const { stderr } = await runModule(`
      import { AsyncContext, AsyncFunction } from 'invocables';
      const context = new AsyncContext();
      AsyncFunction.start({ main: () => Promise.reject(new Error('boom')), context: ${home} });
      await context.drain(1_000);
      await context.close(0);
      process.exit();`);
      expect(stderr).toContain('Error: boom');
    },
  );

  it('is reported once, and may still be read after a drain or the close of another context', async () => {
    const [logged, context] = [captureConsole(), new AsyncContext()];
    const [read] = [boom, bang].map((error) =>
      AsyncFunction.start({ main: throwing(error), context }),
    );
    await context.drain();
    await new AsyncContext().close();
    expect([read.result.error, logged]).toEqual([boom, []]);
    await context.close();
    await turns();
    expect(logged).toEqual([bang]);
  });
});

import { AsyncContext, ValidationError, defineCall, wrapService } from 'invocables';
import * as v from 'valibot';
import { describe, expect, it, vi } from 'vitest';
import { z } from 'zod';
import * as mini from 'zod/mini';
import { errorOf } from '../support/recorder.js';
import { nextTurn } from '../support/time.js';

// Each makes a schema of `{ user: { name } }` whose name is refined, then transformed.
const libraries = {
  zod: (check, change) =>
    z.object({ user: z.object({ name: z.string().refine(check, 'is taken').transform(change) }) }),
  'zod/mini': (check, change) => {
    const name = mini.string().check(mini.refine(check, 'is taken'));
    return mini.object({ user: mini.object({ name: mini.pipe(name, mini.transform(change)) }) });
  },
  valibot: (check, change) => {
    const name = v.pipeAsync(v.string(), v.checkAsync(check, 'is taken'), v.transform(change));
    return v.objectAsync({ user: v.objectAsync({ name }) });
  },
};

const wrappers = {
  defineCall: (main, options) => defineCall({ main, ...options }),
  wrapService: (main, options) => wrapService({ main }, { methods: { main: options } }).main,
};

const named = (name) => ({ user: { name } });
const retry = { retries: 2, delay: 0 };

describe.each(Object.keys(libraries))('%s schemas', (library) => {
  const schemaOf = (check, change = (name) => name) => libraries[library](check, change);

  describe.each(Object.entries(wrappers))('in %s', (_, wrap) => {
    it('refine and transform once on each side, however many attempts there are', async () => {
      const check = vi.fn(async () => true);
      const schema = schemaOf(check, (name) => `${name}!`);
      const main = vi.fn((input) => input).mockRejectedValueOnce(new Error('once'));
      const call = wrap(main, { input: schema, output: schema, retry });
      expect(await call(named('a')).orThrow()).toEqual(named('a!!'));
      expect(check.mock.calls.map(([name]) => name)).toEqual(['a', 'a!']);
      expect(main).toHaveBeenCalledTimes(2);
    });

    it.each([
      ['input', 0],
      ['output', 1],
    ])('fail a wrong %s by its path, with no value and no retry', async (side, runs) => {
      const main = vi.fn((input) => input);
      const call = wrap(main, { [side]: schemaOf(async () => false), retry });
      const error = await errorOf(call(named('hunter2')));
      expect(error).toBeInstanceOf(ValidationError);
      expect(error.code).toBe(`invalid-${side}`);
      expect(error.message).toContain('user.name: is taken');
      expect(JSON.stringify({ ...error, stack: error.stack })).not.toContain('hunter2');
      expect(main).toHaveBeenCalledTimes(runs);
    });

    it.each(['input', 'output'])('give OnError an %s refinement that rejects', async (side) => {
      const boom = new Error('the database is down');
      const check = vi.fn(() => Promise.reject(boom));
      const [onError, onUnhandledError] = [vi.fn(), vi.fn()];
      const context = new AsyncContext({ hooks: { onUnhandledError } });
      await wrap((input) => input, { [side]: schemaOf(check), onError, context })(named('a'));
      // Vitest fails the run at an unhandled rejection, which would show by now.
      await nextTurn();
      expect(onError).toHaveBeenCalledExactlyOnceWith(boom);
      expect(check).toHaveBeenCalledOnce();
      expect(onUnhandledError).not.toHaveBeenCalled();
    });
  });
});

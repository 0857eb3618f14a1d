// The call that apps make: a method with two hooks, a timeout, retry and small schemas both ways.
import assert from 'node:assert/strict';
import { z } from 'zod';
import { micros, nanos, nanosPerCall, times } from '../timing.js';

export const rounds = 11;

const [TIMEOUT, RETRIES] = [5_000, 2];
const input = z.object({ id: z.number().int() });
const output = z.object({ id: z.number(), name: z.string() });
const counts = { start: 0, main: 0, finally: 0 };
const onStart = () => void counts.start++;
const onFinally = () => void counts.finally++;

const customers = {
  async get({ id }) {
    counts.main++;
    return { id, name: 'Alder' };
  },
};

/** Times a contestant, and checks that it ran the hooks, the method and both schemas. */
async function time(get, failed) {
  let calls = 0;
  const ns = await nanosPerCall((id) => (calls++, get({ id })), 50_000, { warmUps: 6 });
  assert.deepEqual(counts, { start: calls, main: calls, finally: calls });
  assert.ok(await get({ id: 0.5 }).then(failed, () => true));
  return ns;
}

async function byHand(query) {
  onStart();
  try {
    const parsed = input.parse(query);
    for (let attempt = 0; ; attempt++) {
      let timer, value;
      try {
        value = await new Promise((resolve, reject) => {
          timer = setTimeout(() => reject(new Error('timeout')), TIMEOUT);
          customers.get(parsed).then(resolve, reject);
        });
      } catch (error) {
        if (attempt === RETRIES) throw error;
        await new Promise((resolve) => setTimeout(resolve, 100 * 2 ** attempt));
        continue;
      } finally {
        clearTimeout(timer);
      }
      return output.parse(value);
    }
  } finally {
    onFinally();
  }
}

const rows = Array.from({ length: 1_000 }, (_, id) => ({ id, name: `Customer ${id}` }));
const table = z.array(output);
const timeRows = (call) => nanosPerCall(call, 500, { warmUps: 6 });

export const contestants = {
  byHand: () => time(byHand, () => false),

  async invocables() {
    const { AsyncContext, wrapService } = await import('invocables');
    const { get } = wrapService(customers, {
      context: new AsyncContext({ hooks: { onStart, onFinally } }),
      timeout: TIMEOUT,
      retry: RETRIES,
      methods: { get: { input, output } },
    });
    return time(get, (result) => result.isErr());
  },

  async effect() {
    const { Effect, Schedule } = await import('effect');
    const [started, finished] = [Effect.sync(onStart), Effect.sync(onFinally)];
    const policy = { times: RETRIES, schedule: Schedule.exponential(100) };
    const parse = (schema, value) => Effect.try(() => schema.parse(value));
    const attempts = (parsed) =>
      Effect.tryPromise(() => customers.get(parsed)).pipe(
        Effect.timeout(TIMEOUT),
        Effect.retry(policy),
      );
    const program = (query) =>
      started.pipe(
        Effect.andThen(parse(input, query)),
        Effect.flatMap(attempts),
        Effect.flatMap((value) => parse(output, value)),
        Effect.ensuring(finished),
      );
    return time(
      (query) => Effect.runPromise(program(query)),
      () => false,
    );
  },

  safeParse: () => timeRows(() => assert.equal(table.safeParse(rows).data.length, rows.length)),

  async rows() {
    const { defineCall } = await import('invocables');
    const list = defineCall({ main: async () => rows, output: table });
    assert.notEqual(await list().orThrow(), rows);
    return timeRows(list);
  },
};

export function report(ns) {
  const [cost, lead, checking] = [
    ns.invocables / ns.byHand,
    ns.effect / ns.invocables,
    ns.rows / ns.safeParse,
  ];
  return [
    ['hooks, timeout, retry and schemas, by hand', nanos(ns.byHand)],
    [
      'as a wrapped method',
      `${nanos(ns.invocables)}, ${times(cost)} that`,
      'at most 2.5×',
      cost <= 2.5,
    ],
    ['in Effect', `${nanos(ns.effect)}, ${times(lead)} ours`, 'at least 2×', lead >= 2],
    ["zod's safeParse on 1,000 rows", micros(ns.safeParse / 1e3)],
    [
      'a call with that output schema',
      `${micros(ns.rows / 1e3)}, ${times(checking)} that`,
      'at most 2×',
      checking <= 2,
    ],
  ];
}

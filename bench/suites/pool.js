// Thread pools with two threads each.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { Worker } from 'node:worker_threads';
import { medianTime, micros, nanosPerCall, times } from '../timing.js';
import { countPrimes } from '../workers/tasks.js';

const workerUrl = (name) => new URL(`../workers/${name}.js`, import.meta.url);
const PEERS = ['piscina', 'tinypool', 'workerpool'];
const THREADS = { minThreads: 2, maxThreads: 2 };

/** Microseconds a task, when all are started at once and awaited together. */
async function burst(run, isRight, length, repeats) {
  const ms = await medianTime(async () => {
    const results = await Promise.all(Array.from({ length }, (_, i) => run(i)));
    assert(results.every(isRight));
  }, repeats);
  return (ms * 1000) / length;
}

async function tinyTasks({ increment, describe }, valueOf = (value) => value) {
  const isNext = (result, i) => valueOf(result) === i + 1;
  const isDescribed = (result, i) => valueOf(result).id === i;
  return {
    burst: await burst(increment, isNext, 20_000, { warmUps: 2, samples: 5 }),
    objects: await burst((id) => describe({ id }), isDescribed, 20_000, { warmUps: 1, samples: 3 }),
    roundTrip: (await nanosPerCall(increment, 2_000)) / 1000,
  };
}

const byRun = (pool) => ({
  increment: (n) => pool.run(n),
  describe: (item) => pool.run(item, { name: 'describe' }),
});

async function ourPool() {
  const core = await import('invocables');
  const { WorkerPool } = await import('invocables/worker');
  const dispatcher = new WorkerPool({ worker: workerUrl('invocables'), maxThreads: 2 });
  const context = new core.AsyncContext({ dispatcher });
  const start = (main) => core.AsyncFunction.start(main, null, null, null, context);
  const tasks = core.remoteTasks();
  const { describe, increment } = tasks;
  return {
    increment: (n) => start(new core.InvocableFunction1(increment, n)),
    describe: (item) => start(new core.InvocableFunction1(describe, item)),
    countPrimes: (range) =>
      start(new core.InvocableFunction2(tasks.countPrimes, ...range)).orThrow(),
  };
}

// Two ranges of about equal work.
const RANGES = [
  [1, 2_450_000],
  [2_450_001, 4_000_000],
];

function timePrimes(countRange) {
  return medianTime(
    async () => {
      const [low, high] = await Promise.all(RANGES.map(countRange));
      assert.equal(low + high, 283_146);
    },
    { warmUps: 1, samples: 3 },
  );
}

export const contestants = {
  async invocables() {
    const pool = await ourPool();
    const figures = await tinyTasks(pool, (result) => result.value);
    const isNext = (result, i) => result.value === i + 1;
    return {
      ...figures,
      large: await burst(pool.increment, isNext, 200_000, { warmUps: 1, samples: 3 }),
    };
  },

  async piscina() {
    const { Piscina } = await import('piscina');
    const pool = new Piscina({ filename: workerUrl('default-export').href, ...THREADS });
    return tinyTasks(byRun(pool));
  },

  async tinypool() {
    const { Tinypool } = await import('tinypool');
    const pool = new Tinypool({ filename: workerUrl('default-export').href, ...THREADS });
    return tinyTasks(byRun(pool));
  },

  async workerpool() {
    const { default: workerpool } = await import('workerpool');
    const pool = workerpool.pool(fileURLToPath(workerUrl('workerpool')), {
      minWorkers: 2,
      maxWorkers: 2,
    });
    return tinyTasks({
      increment: (n) => pool.exec('increment', [n]),
      describe: (item) => pool.exec('describe', [item]),
    });
  },

  primesAlone: () => timePrimes((range) => countPrimes(...range)),

  primesBare() {
    const workers = RANGES.map(() => new Worker(workerUrl('bare')));
    return timePrimes(async (range, i) => {
      workers[i].postMessage(range);
      return (await once(workers[i], 'message'))[0];
    });
  },

  primesOurs: async () => timePrimes((await ourPool()).countPrimes),
};

export function report(figures) {
  const ours = figures.invocables;
  const fastest = (measure) => Math.min(...PEERS.map((peer) => figures[peer][measure]));
  const peers = (measure) => PEERS.map((peer) => micros(figures[peer][measure])).join(', ');
  const [burstLead, objectLead, tripLead] = ['burst', 'objects', 'roundTrip'].map(
    (key) => fastest(key) / ours[key],
  );
  const growth = ours.large / ours.burst;
  const [bare, pooled] = ['primesBare', 'primesOurs'].map(
    (key) => figures.primesAlone / figures[key],
  );
  return [
    [`a task in a burst of 20,000: ${PEERS.join(', ')}`, peers('burst')],
    [
      'the same, ours',
      `${micros(ours.burst)}, ${times(burstLead)} as fast`,
      'at least 5×',
      burstLead >= 5,
    ],
    [
      'a task in a burst of 200,000, ours',
      `${micros(ours.large)}, ${times(growth)} that`,
      'at most 1.5×',
      growth <= 1.5,
    ],
    [`20,000 with an object each way: ${PEERS.join(', ')}`, peers('objects')],
    ['the same, ours', `${micros(ours.objects)}, ${times(objectLead)} as fast`],
    [`one round trip: ${PEERS.join(', ')}`, peers('roundTrip')],
    [
      'the same, ours',
      `${micros(ours.roundTrip)}, ${times(tripLead)} as fast`,
      'at least 1×',
      tripLead >= 1,
    ],
    ['primes: the speed-up of two bare Workers', times(bare)],
    [
      'the same, ours',
      `${times(pooled)}, ${Math.round((100 * pooled) / bare)}% of that`,
      'at least 95%',
      pooled / bare >= 0.95,
    ],
  ];
}

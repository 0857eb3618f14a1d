import { availableParallelism } from 'node:os';
import { defaultExclude, defineConfig } from 'vitest/config';

/** These install the tarball, which is packed once for all of them. */
const PACKED = [
  'test/package/{install,everywhere}.test.ts',
  'test/toolchains/*.test.ts',
  'test/dispatchers/worker/platforms/browser.test.ts',
];

const SLOW = [
  // These soak, break Redis on purpose, or fill it.
  'test/bullmq/soak.test.ts',
  'test/bullmq/redis/{cluster,failover,refusals,watchdog}.test.ts',
  'test/bullmq/client/**/outages.test.ts',
  'test/bullmq/adapter/retention.test.ts',
  // These run a server in each of many processes.
  'test/bullmq/server/{on-pool,broken-dispatcher,interrupted-jobs}.test.ts',
  'test/bullmq/recipes.test.ts',
  'test/examples/reports.test.ts',
  // These compile and run whole programs.
  'test/examples/{threads,records,answer}.test.ts',
  'test/docs/{programs,server-recipes}.test.ts',
  // These start many threads, or send them large values. The pool's contract stays quick.
  'test/dispatchers/worker/pool/{thread-ending,min-threads,clean-up,faults}.test.ts',
  'test/dispatchers/worker/{worker-pool,stream-contract,thread/serve-tasks,wire/serialize}.test.ts',
  // These run the last release, or other versions of the peers, of Node or of TypeScript.
  'test/bullmq/{peers/peers,peers/versions,adapter/verify-bullmq,released}.test.ts',
  'test/dispatchers/worker/platforms/{node-versions,fake-timers}.test.ts',
  'test/dispatchers/worker/platforms/{node-entry,native-addons,other-runtimes}.test.ts',
  'test/services/compile-errors.test.ts',
  // These use PostgreSQL, or the large packages in .ci/servers.
  'test/apps/*.test.ts',
  'test/examples/orders.test.ts',
  // These drive a browser, or compile the whole manual, API or package.
  'test/package/{api-report,watch}.test.ts',
  'test/{demo/demo,devtools/timeline,docs/samples,docs/site}.test.ts',
  'test/react/in-chromium.test.ts',
  // These need the frameworks and the jsdom in .ci/pages.
  'test/{react/manual,store/frameworks,devtools/jsdom}.test.ts',
];

/** Most tests of the queue's parts. Its contract and its stored format stay quick. */
const QUEUE = [
  'test/bullmq/calls.test.ts',
  'test/bullmq/{adapter,client,options,server}/**/*.test.ts',
];

export default defineConfig(({ mode }) => ({
  test: {
    // Tests import the built package by its name, and Node loads it as it would for a user.
    server: { deps: { external: [/\/dist\//] } },
    execArgv: ['--expose-gc'],
    testTimeout: 30_000,
    hookTimeout: 180_000,
    restoreMocks: true,
    // `npm test` runs the first, and `npm run test:all` all four.
    projects: [
      {
        name: 'quick',
        include: ['test/**/*.test.ts'],
        exclude: [...defaultExclude, ...PACKED, ...QUEUE, ...SLOW],
        // Many of these only wait, for a timer or for Redis.
        maxWorkers: Math.max(availableParallelism() - 1, 4),
        sequence: { groupOrder: 1 },
        typecheck: {
          enabled: true,
          include: ['test/**/*.test-d.ts'],
          tsconfig: 'test/tsconfig.json',
        },
      },
      { name: 'packed', include: PACKED, globalSetup: 'test/support/pack-once.js' },
      { name: 'queue', include: QUEUE, exclude: SLOW },
      { name: 'slow', include: SLOW },
    ]
      // A project does not inherit `--mode`, which makes the model and soak tests long.
      .map((test) => ({ extends: true, test: { ...test, env: { MODE: mode } } })),
  },
}));

import { fork } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { AsyncContext, AsyncFunction, InvocableFunction2, remoteTasks } from 'invocables';
import { QueueDispatcher } from 'invocables/bullmq';
import { onTestFinished } from 'vitest';
import { recorder } from '../../support/recorder.js';
import { tcpProxy } from './tcp-proxy.js';
import { temporaryFolder } from './programs.js';
import { redisWithApp, REFUSALS } from './refusals.js';
import { rig, statistic } from './rig.js';

const remote = remoteTasks();
const SERVER = { concurrency: 5, maxOutage: 600, lockDuration: 1_000, maxStalledCount: 1_000 };

/** A Redis, two server processes and their callers, each behind a cable of its own. */
export async function createWorld() {
  // Without fsync, each write reaches the file before it is answered, and survives a SIGKILL.
  const { redis, connection } = await redisWithApp({ appendonly: 'yes', appendfsync: 'no' });
  const cables = await Promise.all([0, 1, 2].map(() => tcpProxy(redis)));
  const through = (i) => ({ ...connection, port: cables[i].connection.port });
  const callerOptions = { connection: through(2), maxOutage: 1_000, onError() {} };
  const { admin, queue, context, dispatcher } = rig(redis, callerOptions);

  const log = join(temporaryFolder(), 'runs');
  writeFileSync(log, '');
  const forkServer = (i) => {
    const options = { ...SERVER, queue, connection: through(i), log };
    return fork(new URL('../fixtures/soak-server.js', import.meta.url), [JSON.stringify(options)], {
      execArgv: [],
    });
  };
  const servers = [0, 1].map(forkServer);
  onTestFinished(() => servers.forEach((server) => server.kill('SIGKILL')));

  const calls = [];
  /** Notes the phases of the operation that `begin` starts with a Main and handlers. */
  function watch(kind, padding, begin) {
    const n = calls.length;
    const { handlers, phases, seen } = recorder();
    calls.push({ n, kind, padding, phases, seen });
    return begin(new InvocableFunction2(remote.work, n, padding), handlers, calls[n]);
  }

  const call = (kind, padding, options) =>
    watch(kind, padding, (main, handlers) =>
      AsyncFunction.start({ main, context, ...handlers, ...options }),
    );

  /** Submits a job twice at once, may withdraw it, and attaches to it. */
  const submit = (kind, padding, { runAfter, retry }) =>
    watch(kind, padding, async (main, handlers, record) => {
      const id = `job ${record.n}`;
      const both = [1, 2].map(() => dispatcher.submit(main, { id, runAfter, retry }).orThrow());
      record.created = (await Promise.all(both)).filter(({ created }) => created).length;
      if (kind === 'withdrawn')
        record.withdrawn = await dispatcher.withdraw(id, { retry }).orThrow();
      await dispatcher.attach(remote.work, id, { ...handlers, retry });
    });

  return {
    admin,
    queue,
    calls,
    servers,
    call,
    submit,
    runs: () => readFileSync(log, 'utf8').split('\n').slice(0, -1).map(Number),

    /** Calls whose dispatcher closes at once, so that nobody can send their jobs again. */
    async abandon(count) {
      const dispatcher = new QueueDispatcher({ ...callerOptions, queue });
      const own = new AsyncContext({ dispatcher });
      for (let i = 0; i < count; i++) call('abandoned', 0, { context: own });
      await dispatcher.close();
    },

    /** Counts what a side that spins makes many of. */
    effort: async () => ({
      errors: await statistic(admin, 'total_error_replies'),
      connections: cables.reduce((sum, { connections }) => sum + connections, 0),
    }),

    /** Each begins a fault, and may give the function that ends it. `pick` chooses from a list. */
    refusals: Object.entries(REFUSALS).map(([name, [, refuse]]) => [name, () => refuse(admin)]),
    breakages: Object.entries({
      'silent connections': (pick) => pick(cables).mute(),
      'one silent connection': (pick) =>
        pick(cables).mute(pick(['commands', 'subscriber', 'blocking'])),
      'lost answers': (pick) => pick(cables).loseAnswers('commands'),
      'killed connections'(pick) {
        const { cut, mend } = pick(cables);
        return (cut(), mend);
      },
      async 'a killed server'(pick) {
        const i = pick([0, 1]);
        if (servers[i].kill('SIGKILL')) await once(servers[i], 'exit');
        servers[i] = forkServer(i);
      },
    }),
    outages: Object.entries({
      'forgotten scripts': async () => void (await admin.script('FLUSH')),
      'a frozen Redis': () => (redis.signal('SIGSTOP'), () => redis.signal('SIGCONT')),
      'a restart of Redis': async () => (await redis.kill(), () => redis.start()),
    }),
  };
}

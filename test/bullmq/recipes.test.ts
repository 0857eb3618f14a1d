// Runs the manual's samples for operators, as they are printed.
import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { transformSync } from 'esbuild';
import { AsyncContext, remoteTasks } from 'invocables';
import { expect, it, onTestFinished, vi } from 'vitest';
import { freePort } from '../../scripts/local-redis.js';
import { readPages, samplesWithPaths } from '../support/manual.js';
import { describeWith, ROOT } from '../support/programs.js';
import { errorOf } from '../support/recorder.js';
import { LARGE_PACKAGES } from './support/programs.js';
import { describeOnRedis, eventually, ownRedis, rig as rigOn, valuesOf } from './support/rig.js';

const remote = remoteTasks();
const manual = readPages('queues.md', 'later.md');

/** Starts the sample that begins with the comment `// name`. Returns a function that gives its output. */
function startSample(name, env, cwd = ROOT) {
  const sample = samplesWithPaths(manual).find(({ path }) => path === name);
  const { code } = transformSync(sample.code, { loader: 'ts' });
  const args = ['--input-type=module', '--eval', code];
  const child = spawn(process.execPath, args, { cwd, env: { ...process.env, ...env } });
  onTestFinished(() => void child.kill('SIGKILL'));
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  return () => output;
}

/** The manual's queue, on which the job `invoice-42` fails at its first run. */
async function invoices() {
  const redis = await ownRedis();
  const made = rigOn(redis, {}, 'invoices');
  const invoice = vi.fn(() => 'PDF').mockRejectedValueOnce(new Error('out of paper'));
  made.serve({ invoice }, { context: new AsyncContext({ hooks: { onError() {} } }) });
  async function fail() {
    await made.submit(remote.invoice, [42], { id: 'invoice-42' }).orThrow();
    await made.reaches('invoice-42', 'failed');
  }
  return { ...made, env: { REDIS_URL: redis.url }, fail };
}

describeWith([join(LARGE_PACKAGES, 'node_modules', '@bull-board')], 'Bull Board', () => {
  it('shows a failed job, and retries it', async () => {
    const { env, fail, reaches } = await invoices();
    await fail();
    const PORT = await freePort();
    startSample('board.js', { ...env, PORT }, LARGE_PACKAGES);
    const api = `http://127.0.0.1:${PORT}/queues/api/queues`;
    const response = await eventually(() => fetch(`${api}?activeQueue=invoices&status=failed`));
    const [{ counts, jobs }] = (await response.json()).queues;
    expect([counts.failed, jobs]).toMatchObject([
      1,
      [{ name: 'invoice', data: { id: 'invoice-42' }, failedReason: 'out of paper' }],
    ]);
    await fetch(`${api}/invoices/${jobs[0].id}/retry`, { method: 'PUT' });
    await reaches('invoice-42', 'succeeded');
  });
});

describeOnRedis("the manual's recipe", (rig, redis) => {
  it('alerts on a failure', async () => {
    const { env, fail, admin } = await invoices();
    const output = startSample('alert.ts', env);
    await eventually(async () => expect(await admin.client('LIST')).toContain('cmd=xread'));
    await fail();
    await eventually(() =>
      expect(output()).toBe('ALERT: invoice invoice-42 failed: out of paper\n'),
    );
  });

  it('runs the failed jobs again', async () => {
    const { env, fail, reaches } = await invoices();
    await fail();
    const output = startSample('rerun-failures.ts', env);
    await reaches('invoice-42', 'succeeded');
    expect(output()).toMatch(/^invoice invoice-42 failed at \S+Z with Error: out of paper\n$/);
  });

  it.each([
    ['', []],
    [', also without the right to name a connection', ['-client']],
  ])('gives a user enough rights%s', async (_, fewer) => {
    const own = await ownRedis();
    const connection = { host: '127.0.0.1', port: own.port, username: 'app', password: 'password' };
    const made = rigOn(own, { connection }, 'invoices');
    const { admin, dispatcher } = made;
    await admin.acl(.../^ACL (.*)/m.exec(manual)[1].split(' '), ...fewer);
    const invoice = vi.fn(() => 'PDF').mockRejectedValueOnce(new Error('out of paper'));
    made.serve({ invoice }, { connection, context: new AsyncContext({ hooks: { onError() {} } }) });
    await made.submit(remote.invoice, [], { id: 'a' }).orThrow();
    await errorOf(dispatcher.attach(remote.invoice, 'a'));
    expect(await dispatcher.failures().orThrow()).toHaveLength(1);
    await dispatcher.rerun('a').orThrow();
    expect(await dispatcher.attach(remote.invoice, 'a').orThrow()).toBe('PDF');
    expect([made.serverErrors, made.callerErrors]).toEqual([[], []]);
  });

  it('lets tasks await calls on a second queue, which on their own would wait for ever', async () => {
    const own = rig();
    const render = vi.fn();
    own.serve({ render, book: () => own.start(remote.render, [], { timeout: 300 }) });
    expect([(await errorOf(own.start(remote.book))).code, render.mock.calls]).toEqual([
      'timeout',
      [],
    ]);

    startSample('two-queues.ts', { REDIS_URL: redis().url });
    const { start } = rigOn(redis(), {}, 'books');
    const books = [[1, 2], [3]].map((pages) => start(remote.book, [pages]));
    expect(await valuesOf(books)).toEqual([['page 1', 'page 2'], ['page 3']]);
  });
});
